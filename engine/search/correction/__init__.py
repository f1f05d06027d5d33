"""Spelling correction by a noisy channel: slips are weighed against the corpus's words.

A search calls `gate.should_try_correction`, then `corrector.Corrector.correct`, and after it has
searched for the corrected text, `corrector.restore_typed_words`.
"""
