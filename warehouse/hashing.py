"""What is stored in place of a secret."""

import hashlib


def digest(secret: str) -> str:
    """Not for passwords that people choose. For long random ones it is safe, and does not stall the FTP server."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
