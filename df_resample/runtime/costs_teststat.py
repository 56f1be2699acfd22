"""What the steps of the test statistics cost, in nanoseconds."""


class NS:
    sort_row = 10.0  # a row sorted within its segment
    order_row = 30.0  # a row's place in the order of its segment
    scan_row = 0.5  # a row read once
    survey_row = 2.0  # a row surveyed for its unit's grid
    score_row = 2.0  # a row turned into an integer score
    wide_score_row = 3000.0  # a row scored with Python's integers
    rank_score_row = 60.0  # a row ranked and given the score of its rank
    square_about_mean_row = 2.0  # a row's squared distance from its arm's mean
    label_statistic = 10.0  # a statistic of an arrangement of labels, besides its rows
    label_statistic_row = 1.5  # a row read for such a statistic
    label_shuffle_slot = 2.0  # a slot's label shuffled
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
