"""Sends the change log to the applications that `[[webhooks]]` names."""
