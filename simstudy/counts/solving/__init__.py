"""Design questions: the level of a factor at which a rule reaches a wanted sensitivity."""
