"""How well a score ranks one class above another: the AUC, the average precision and their kin."""
