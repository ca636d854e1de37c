"""The encoders of the navigation messages, one to a file. simulation/message.py chooses among them."""
