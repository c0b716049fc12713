# The 2016 pipeline, and then the search as teacher, in six minutes on two cores. Every key
# is at its default.
