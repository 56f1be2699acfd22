"""What each piece of work costs, in rough nanoseconds of one core.

The figures size the tasks, choose among samplers and algorithms, and refuse what would take too long. A change
to one can therefore change seeded digits, but never a distribution.
"""


class NS:
    # Preparing and summarising a bootstrap
    sort_row = 10.0  # a value that is sorted within its group
    canonical_order_row = 200.0  # a row that is sorted by all its columns
    boot_design_row = 100.0  # a row, in one step of laying out strata or clusters
    split_arms_row = 50.0  # a row that is moved to its arm's unit
    sample_draw = 15.0  # a row that `samples` draws and counts
    leave_one_out_mark = 10.0  # a slot that is marked as in or out of one replicate
    leave_one_out_byte = 80.0  # a byte of such marks: one replicate in the summaries of eight slots
    leave_one_out_exact_slot = 8.0  # a composition that is added to one slot's distribution
    subset_toured_mean = 8.0  # a subset's mean, found by updating the one before
    subset_start = 10.0  # a listed subset, whatever its size
    subset_plain_row = 2.0  # a row of the sample, for one subset's mean or median
    subset_robust_row = 40.0  # a row of the sample, for one subset's Huber or biweight estimate
    one_pass_products_draw = 1.0  # a draw that is added to eight sums of products
    one_pass_products_row = 0.1  # a row of the batch, for eight sums of products of one replicate

    # Estimators, exact methods and the two passes
    order_row = 30.0  # a row whose place in that order is found
    scan_row = 0.5  # a row read once
    list_drawn_slot = 2.0  # a slot drawn and written to a list
    compiled_statistic_call = 50.0  # a call of a user's Numba function
    plain_statistic_call = 5000.0  # a call of a user's Python function
    user_statistic_value = 8.0  # a value handed to either
    order_statistic_replicate = 20.0  # a replicate from a list of slots
    order_statistic_draw = 3.0  # a slot in that list
    order_statistic_row = 1.5  # a row of the unit, passed for each replicate
    direct_quantile_replicate = 150.0  # a quantile drawn without its resample
    tabled_quantile_replicate = 5.0  # the same from a table
    trimmed_replicate = 200.0  # the two ends of a trimmed mean, and its core's share
    trimmed_edge_draw = 2.5  # a kept draw outside the core
    trimmed_squared_draw = 1.5  # one inside it, where the variance is needed
    window_setup_row = 15.0  # a row placed under, in or over its unit's window
    window_cell = 8.0  # a cell of a replicate
    window_pools = 90.0  # the shares of that cell's two pools
    window_loose_slot = 1.0  # a slot outside the pools, or a draw of one
    order_jackknife_row = 50.0  # a row left out
    feature_table_slot = 10.0  # a slot's entries in the table of features
    feature_total_slot = 1.0  # a feature of a slot, added to its unit's total
    listed_sum_finish = 10.0  # a sum of a replicate, made from a list of slots
    listed_sum_draw = 1.5  # a slot added to that sum
    linear_finish = 4.0  # a replicate's one sum, turned into a mean or a total
    studentized_finish = 20.0  # its two sums, turned into a value and a variance
    blocked_sum_finish = 15.0  # a sum of a replicate, made from counts of draws
    blocked_draw = 0.3  # a draw counted
    blocked_panel_draw = 0.4  # a draw, for each panel of features
    blocked_slot = 0.06  # a slot passed for each replicate
    blocked_feature_slot = 1.0  # a feature of a slot, formed once for the replicates of a piece
    sums_jackknife_feature = 10.0  # a feature of a slot that is left out
    triangle_entry_row = 1.0  # a row, for each entry of a regression's R
    composition_step = 25.0  # a composition visited
    composition_pair_value = 10.0  # a value of a pair of two arms' compositions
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
    one_pass_batch = 1e7  # a batch grouped and read
    one_pass_least_draw = 0.25  # a draw, at the very least
    one_pass_share = 100.0  # a segment's share of a replicate's draws

    # Preparing and adjusting tests
    plain_test_design_row = 0.05  # a row of a test's design, without strata or clusters
    nested_test_design_row = 200.0  # a row of a test's design, with strata or clusters
    family_setup = 1e6  # a family of maxT or minP, apart from its replicates
    family_ranked_replicate = 20.0  # a replicate ranked among those of its test
    family_widest_replicate = 2e5  # the dearest replicate of a whole family that is drawn as one
    replayed_draw = 20.0  # a draw from RANUNI in the replay of a macro

    # Test statistics
    survey_row = 2.0  # a row surveyed for its unit's grid
    score_row = 2.0  # a row turned into an integer score
    wide_score_row = 3000.0  # a row scored with Python's integers
    rank_score_row = 60.0  # a row ranked and given the score of its rank
    square_about_mean_row = 2.0  # a row's squared distance from its arm's mean
    label_statistic = 10.0  # a statistic of an arrangement of labels, besides its rows
    label_statistic_row = 1.5  # a row read for such a statistic
    label_shuffle_slot = 2.0  # a slot's label shuffled
    shuffled_product = 1.7  # a y drawn without replacement and multiplied by its x
    distance_coordinate = 0.2  # a column's part in the distance of two rows
    distance_root = 0.7  # the root of that distance
    distance_row = 4.0  # a row of a replicate of distance covariance, besides its pairs
    distance_pair = 0.3  # a pair of its rows
    tree_pair = 2.0  # a distance that is tried for the minimal spanning trees
    tied_tree_row = 20.0  # a row whose shared edges are averaged over tied trees
    ticket_word = 0.8  # a bit of the tickets of 64 rows
    ticket_mask = 3.0  # 64 rows summed and counted for one arm
    ticket_mask_bit = 0.15  # a bit of their tickets compared with that arm's last
    ticket_try = 6.0  # a row tried for a move to another arm, besides its ticket
    ticket_arm = 12.0  # an arm of a replicate, besides its rows
    bucket_order_row = 15.0  # a row whose place is found by dealing into buckets
    sorted_word_replicate = 8.0  # a median or a distance of at most 64 sorted rows, besides those rows
    sorted_word_row = 0.4  # one of those rows
    bitmap_replicate = 40.0  # a subset drawn as a bitmap and read, besides its rows
    bitmap_row = 0.03  # a row of that bitmap
    bitmap_root_row = 4.0  # its correction, for each unit of the root of its rows
    median_halving = 300.0  # a round of halving the stretches that hold the arms' middle rows
    largest_gap_row = 0.03  # a row of a bitmap, searched for the largest gap
    finish_sums = 10.0  # a replicate made from its several sums
    tour_value = 5.0  # a statistic updated along the tour
    tour_value_of_sums = 20.0  # a function of several sums updated along the tour
    tour_step_two_parts = 5.0  # a step of the tour of a unit with at most two parts
    tour_step_many_parts = 25.0  # a step of the tour of a unit with more
    sign_flip_replicate = 3.0  # a replicate of flipped signs, besides its words
    sign_flip_word = 2.0  # a word of 64 signs in a replicate
    sign_flip_word_setup = 400.0  # a word of 64 signs made ready for a run of replicates
    distinct_check_draw = 4.0  # a drawn arrangement's fingerprint looked up
    shared_arm_replicate = 15.0  # a replicate against a shared arm, besides its rows
    shared_arm_row = 4.0  # a row of the small arm drawn
    shared_arm_rank_row = 10.0  # such a row ranked within its pair

    # Samplers of sums
    series_block = 8.0  # a block of a series that is drawn
    series_block_sum = 2.0  # a feature summed over it
    sampled_unit = 2.0  # a replicate of a unit, whatever its cells
    cell_replicate = 6.0  # a replicate of a cell, whatever its draws
    binomial = 35.0  # a variate
    hypergeometric = 130.0  # a variate
    tabulate_row = 1.0  # a row that is looked at for its level, or for the common value
    direct_draws = (0.65, 0.8, 1.5, 4.0)  # a draw from each level of cache, and from memory
    near_draw = 0.4  # a draw from a block in the first-level cache
    far_draw = 0.55  # from one in the second
    block_row = 0.4  # a row copied to a block, once for the replicates of a piece
    lane_draw = 0.55  # a draw made for many replicates abreast
    squared_lane_draw = 0.25  # the same from a table of pairs
    lane_step_in_draws = 16.0  # starting a step of such draws, as a number of them
    centre_row = 2.0  # a value that is centred for counted draws
    counted_draw = 0.9  # a draw that raises its row's count
    poisson_row = 0.3  # a row that is given a Poisson count, and added so many times
    counted_value = 0.05  # a value times its row's count
    word_subset = 3.0  # a subset held in one word
    word_subset_draw = 0.15  # a member of it
    word_subset_row = 1 / 16  # a row of its cell
    sparse_near_draw = 1.6  # a member of a sparse subset, in cache
    sparse_far_draw = 2.6  # the same, beyond it
    masked_subset = 25.0  # a subset drawn as a mask
    mask_word = 1.8  # 64 rows of it
    mask_rate_bit = 0.2  # those rows, for each halving of the subset's share
    mask_tables = 400.0  # their tables, once for the replicates of a piece
    mask_correction = 3.0  # a row that is tried in bringing the mask to its size

    # Reading a frame
    segment = 300.0  # a segment, whatever its length
    fetch_row = 0.1  # a row of a column that is taken from its frame
    classify_key = 1.5  # a row of one key column
    rank_key = 50.0  # a distinct key of a chunk, ranked by its library
    scatter_row = 2.0  # a row that is put in group order
    widen_row = 20.0  # a Float32 that is read as its shortest decimal
