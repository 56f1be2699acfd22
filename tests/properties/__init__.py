"""What must hold of every result, on frames of ordinary size, seen through the public API alone."""

import pytest

pytest.register_assert_rewrite("tests.properties.agreement")
