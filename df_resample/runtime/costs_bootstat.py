"""Nanoseconds for one item of work."""


class NS:
    sort_row = 10.0  # a row sorted within its segment
    order_row = 30.0  # a row whose place in that order is found
    scan_row = 0.5  # a row read once

    # Bootstraps of any statistic
    list_drawn_slot = 2.0  # a slot drawn and written to a list
    compiled_statistic_call = 50.0  # a call of a user's Numba function
    plain_statistic_call = 5000.0  # a call of a user's Python function
    user_statistic_value = 8.0  # a value handed to either

    # Bootstraps of order statistics
    order_statistic_replicate = 20.0  # a replicate from a list of slots
    order_statistic_draw = 3.0  # a slot in that list
    order_statistic_row = 1.5  # a row of the unit, passed for each replicate
    direct_quantile_replicate = 150.0  # a quantile drawn without its resample
    order_jackknife_row = 50.0  # a row left out

    # Bootstraps of functions of sums
    feature_table_slot = 10.0  # a slot's entries in the table of features
    feature_total_slot = 1.0  # a feature of a slot, added to its unit's total
    listed_sum_finish = 10.0  # a sum of a replicate, made from a list of slots
    listed_sum_draw = 1.5  # a slot added to that sum
    linear_finish = 4.0  # a replicate's one sum, turned into a mean or a total
    blocked_sum_finish = 15.0  # a sum of a replicate, made from counts of draws
    blocked_draw = 0.3  # a draw counted
    blocked_panel_draw = 0.4  # a draw, for each panel of features
    blocked_slot = 0.06  # a slot passed for each replicate
    blocked_feature_slot = 1.0  # a feature of a slot, formed once for the replicates of a piece
    sums_jackknife_feature = 10.0  # a feature of a slot that is left out
    triangle_entry_row = 1.0  # a row, for each entry of a regression's R

    # Exact bootstraps
    composition_step = 25.0  # a composition visited
    composition_pair_value = 10.0  # a value of a pair of two arms' compositions

    # Exact tests
    exact_worth_planning = 5e5  # a tour below which no shortcut is sought
    halves_worth_pricing = 1e6  # a convolution below which meeting in the middle is not priced
    convolution_cell = 1e5  # a cell set up
    convolution_term = 0.5  # a product of two chances
    convolution_entry_update = 0.15  # an entry of a cell's table, for each score added
    convolution_row_update = 10.0  # a row of that table, for each score added
    convolution_entry = 4.0  # an entry of the table or of its law, made and read
    convolution_mix_entry = 1.0  # an entry of the table, added into the law
    halves_setup = 3e5  # a unit set up for meeting in the middle
    halves_merge_call = 2e3  # a merge of two lists begun
    halves_merge_sum = 3.0  # a subset sum merged into a list
    halves_scan_sum = 1.2  # a subset sum scanned against one limit

    # One pass
    one_pass_batch = 1e7  # a batch grouped and read
    one_pass_least_draw = 0.25  # a draw, at the very least
    one_pass_share = 100.0  # a segment's share of a replicate's draws
