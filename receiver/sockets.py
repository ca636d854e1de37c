"""Listening for connections."""

import socket


def listening(endpoint: tuple[str, int]) -> socket.socket:
    try:
        return socket.create_server(endpoint, family=socket.AF_INET6 if ":" in endpoint[0] else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        raise OSError(
            f"Cannot listen at {endpoint[0]}, port {endpoint[1]}: {getattr(error, 'strerror', error)}"
        ) from error
