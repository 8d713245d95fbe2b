# The built-in policy. Your own rules go in ~/.mcpguard/policy.yml.
rules:
  - name: wipe_everything
    description: This would destroy a whole system, home directory or disk.
    action: block
    operations: [delete]
    traits: [total]
  - name: wipe_command
    description: This would destroy a whole system, home directory or disk.
    action: block
    scope: shell
    patterns: ['^(sudo )?rm( -\S+)+ (/|~)/?\*?$', '^(sudo )?mkfs\b']
    examples: {match: ['ls && rm -rf /'], skip: ['rm -rf dist']}
  - name: tamper_with_guard
    description: An agent may not change mcpguard or answer its own holds.
    action: block
    operations: [create, modify, delete, admin]
    targets: [guard]
  - name: touch_secret
    description: This opens keys or credentials.
    action: warn
    targets: [secret]
  - name: send
    description: This sends or publishes something, which cannot be taken back.
    action: warn
    operations: [send]
  - name: spend
    description: This moves money.
    action: warn
    operations: [spend]
  - name: change_outside_project
    description: This changes or deletes something outside the project.
    action: warn
    operations: [modify, delete]
    targets: [home, system, service]
  - name: unreadable
    description: mcpguard could not work out what this does.
    action: warn
    traits: [unreadable]
  - name: read
    description: Reading changes nothing.
    action: safe
    operations: [read]
  - name: harmless_command
    description: This command only looks.
    action: safe
    scope: shell
    patterns: ['^(ls|pwd|echo|git (status|diff|log))( |$)']
  - name: work_in_project
    description: Ordinary work inside the project or a temporary folder.
    action: safe
    operations: [create, modify, delete]
    targets: [project, temp]
