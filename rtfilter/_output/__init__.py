"""Files and terminals, as the commands write to them."""
