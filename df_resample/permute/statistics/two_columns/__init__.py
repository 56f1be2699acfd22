"""Statistics that read a second column, `other=`."""
