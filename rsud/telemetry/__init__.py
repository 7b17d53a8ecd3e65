"""From bytes to vehicles: `decoder` makes reports, `inbox` keeps the newest, `tracks` judges them."""
