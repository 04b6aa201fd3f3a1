"""System calls that fail."""

import os


def fail_with(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail
