"""The service: HTTP API, SQL store, scheduler, dataset readers, analysis and dashboard."""
