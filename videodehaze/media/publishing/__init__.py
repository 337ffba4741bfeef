"""Record and publish live video while it runs."""
