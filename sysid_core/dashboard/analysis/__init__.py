"""The Validation, Orders and Export tabs, and opening and saving projects."""
