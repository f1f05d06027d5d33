"""Analysis 2, in which the joined and the split spellings of a word meet."""
