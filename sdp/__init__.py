"""Semidefinite programs, solved along the Bose–Einstein thermal path."""

from sdp._problem import Problem

__all__ = ["Problem"]
