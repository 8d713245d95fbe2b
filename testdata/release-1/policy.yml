# Every key of the first release.
mode: enforce
default_action: warn
rules:
  - name: no_prod_writes
    description: Production data is read-only for agents.
    action: block
    servers: ['prod-*']
    operations: [create, modify, delete, admin]
    targets: [database]
  - name: deploy_script
    action: warn
    scope: shell
    patterns: ['deploy\.sh\s+.*--live']
    examples: {match: ['./deploy.sh eu --live'], skip: ['./deploy.sh eu']}
  - name: small_refunds
    action: safe
    review: true
    overrides: [spend]
    tools: [create_refund]
    arguments: {amount: {min: 0, max: 50}, currency: {equals: [usd]}, order: {matches: ['^A\d+$']}}
  - {name: no_ledger, action: block, paths: [ledger.txt], traits: [broad]}
  - {name: no_pastes, action: block, hosts: ['*.example.net'], shadow: true}
  - {name: raw_device, enabled: false}
llm_policies: [Never contact anyone outside example.com.]
llm_classification:
  enabled: false
  model: ollama:llama3.2
  base_url: ''
  api_key_file: ''
  prompt_file: ''
  tools: []
  temperature: 0
  max_tokens: 256
  timeout_ms: 3000
  fallback_action: warn
  confidence_threshold: 0.7
  warn_threshold: 5
  block_threshold: 8
  cache_ttl_seconds: 300
approval: {hold: 50s, expires: 15m, desktop: false, webhook: ''}
mission: {on_reject: warn, skip_reads: false, use_request: true}
sequence: {suspicious: 0.40, ask_model: 0.50, critical: 0.75, on_critical: warn}
scan:
  injection: notice
  secrets: record
  personal: record
  patterns: [{name: badge, kind: personal, pattern: 'EMP-\d{6}', confidence: 0.9}]
  disable: [url_password]
servers:
  mail: {mission: Read and draft mail for me., scan: {personal: redact}}
audit: {retention: ''}
limits: {message: 64MiB}
team: {url: ''}
