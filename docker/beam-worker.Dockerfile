# A Beam worker with Node. The driver sends tfshard itself with each job.
# The tag must name the Python and the Beam that the driver uses.
FROM apache/beam_python3.11_sdk:2.78.0
COPY --from=node:20-bookworm-slim /usr/local/bin/node /usr/local/bin/node
