"""The decision aid, the words of a consultation, and the handout."""
