"""The HTTP API. It keeps no state of its own, so any number of replicas may share a database."""

from service.api.app import create_app

__all__ = ["create_app"]
