"""Structured-light codes: what to project and how to read it back. Arrays in, arrays out."""

from patterns.pattern import Pattern

__all__ = ["Pattern"]
