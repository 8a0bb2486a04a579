"""The page, and the kit of charts and tables that stages fill it with. It knows no stage."""
