"""Rough nanoseconds of one core, for the bootstrap jobs."""


class NS:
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
