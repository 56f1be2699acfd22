"""What the steps of a permutation test cost, in rough nanoseconds of one core."""


class NS:
    canonical_order_row = 200.0  # a row put in an order that does not depend on the input's
    plain_test_design_row = 0.05  # a row of a test's design, without strata or clusters
    nested_test_design_row = 200.0  # a row of a test's design, with strata or clusters
    family_setup = 1e6  # a family of maxT or minP, apart from its replicates
    family_ranked_replicate = 20.0  # a replicate ranked among those of its test
    family_widest_replicate = 2e5  # the dearest replicate of a whole family that is drawn as one
    replayed_draw = 20.0  # a draw from RANUNI in the replay of a macro
