"""Corrects spelling with a noisy channel model: likely typing slips, and likely words.

A search calls `gate.should_try_correction`, then `corrector.Corrector.correct`, and after it has
searched for the corrected text, `corrector.restore_typed_words`.
"""
