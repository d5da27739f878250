//! The `.phl` language as text: lexer, parser, tree and formatter. Knows nothing of models.
