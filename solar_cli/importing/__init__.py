"""Getting data into a study: what `solar import` and `solar fetch` share."""
