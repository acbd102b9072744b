"""Inexact: experiments with inexact optimization methods."""
