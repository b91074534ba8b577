"""For a WSGI server, from an installed package: `gunicorn --threads 64 sysid_core.wsgi:server`."""

from sysid_core.dashboard.deployment import application

server = application()
