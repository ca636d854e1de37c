"""Opening a TCP port to listen on."""

import socket


def listening(endpoint: tuple[str, int]) -> socket.socket:
    host, port = endpoint
    try:
        return socket.create_server(endpoint, family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        raise OSError(f"Cannot listen at {host}, port {port}: {getattr(error, 'strerror', error)}") from error
