"""Which surfaces the events of a site show between them, and which of those is the water."""
