# yaml-language-server: $schema=policy.schema.json
# Your mcpguard policy. It adds to the built-in one, and a saved change applies to
# the next call. Try a call with: mcpguard check 'git push --force'
#
# safe: forward the call    warn: hold it for you    block: refuse it

mode: enforce         # monitor: decide and record, but forward everything
stance: balanced      # relaxed asks less, and strict asks more
default_action: warn  # when no rule matches and no model is in use

# Files are saved before a call deletes or overwrites them, for "mcpguard undo".
# undo: {keep: 7d, size: 1GiB}   # keep: 0 turns that off

rules:
  # - name: no_prod_writes
  #   description: Production data is read-only for agents.
  #   action: block
  #   servers: ['prod-*']
  #   operations: [create, modify, delete, admin]
  #
  # - name: small_refunds
  #   action: safe
  #   tools: [create_refund]
  #   arguments: {amount: {min: 0, max: 50}}

# Calls that no rule matches go to a local model when Ollama is running.
# llm_classification:
#   enabled: auto
#   model: ollama:llama3.2
