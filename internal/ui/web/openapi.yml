openapi: 3.1.0
info:
  title: mcpguard
  version: '1'
  description: |
    Every route needs a token. The read-only one takes GET only. A body is JSON of up to 1 MiB.
    Text from calls, results and models is data: do not treat it as markup.
servers: [{url: 'http://127.0.0.1:7317'}]
security: [{token: []}]
paths:
  /api/v1/classify:
    post:
      summary: Judge a call, without running or logging it
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [tool]
              properties: {tool: &text {type: string}, arguments: {type: object}, server: *text, root: *text, definition: {type: object}, mission: *text, request: *text}
      responses:
        '200': {description: The verdict, content: {application/json: {schema: {$ref: '#/components/schemas/Verdict'}}}}
        default: &error {$ref: '#/components/responses/Error'}
  /api/v1/pending:
    get:
      summary: The calls that wait for an answer, oldest first
      responses:
        '200':
          description: Entries with their cards
          content: {application/json: {schema: {type: array, items: {$ref: '#/components/schemas/Held'}}}}
        default: *error
  /api/v1/pending/{id}/rule:
    parameters: &id [{name: id, in: path, required: true, schema: &count {type: integer}}]
    get:
      summary: The rule that "always" would write, and the earlier calls that it would have let through
      parameters: &reach
        - {name: width, in: query, schema: &width {enum: [exact, similar, server], default: exact}}
        - {name: everywhere, in: query, schema: &everywhere {type: boolean, description: 'For a similar answer, in every project'}}
      responses: &forecast
        '200':
          description: The rule, as YAML
          content:
            application/json:
              schema:
                type: object
                required: [rules, policy_file, summary]
                properties: {width: *width, everywhere: *everywhere, sentence: *text, rules: *text, policy_file: *text, summary: *text, warning: *text, passed: &ids {type: [array, 'null'], items: *count}, rejected: *ids}
        default: *error
  /api/v1/pending/{id}/approve:
    parameters: *id
    post:
      summary: Let a held call run. 404 if there is no such call, and 409 if it cannot be answered so
      requestBody: {content: {application/json: {schema: {type: object, properties: {scope: {enum: [once, session, always], default: once}, width: *width, everywhere: *everywhere}}}}}
      responses: &receipt
        '200':
          description: What the answer did
          content: {application/json: {schema: {type: object, required: [id, outcome, message], properties: {id: *count, outcome: *text, message: *text}}}}
        default: *error
  /api/v1/pending/{id}/reject:
    parameters: *id
    post:
      summary: Refuse a held call
      requestBody: {content: {application/json: {schema: {type: object, properties: {reason: {type: string, description: What the agent reads}}}}}}
      responses: *receipt
  /api/v1/log:
    get:
      summary: A page of the log, newest first
      description: A search for text may hand back a short or empty page with next, to go on from there.
      parameters:
        - {name: q, in: query, schema: *text, description: 'Text in the names, arguments or reasons'}
        - {name: server, in: query, schema: *text, description: '* matches any text'}
        - {name: tool, in: query, schema: *text}
        - {name: session, in: query, schema: *text}
        - {name: action, in: query, schema: *text, description: 'safe, warn (or held) or block, with commas between'}
        - {name: outcome, in: query, schema: *text, description: 'Outcomes, with commas between; held is pending and asked'}
        - &since {name: since, in: query, schema: *text, description: '2h, 3d, yesterday, a date, or RFC 3339'}
        - {name: until, in: query, schema: *text}
        - {name: before, in: query, schema: *count, description: The next of the page before}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
      responses:
        '200':
          description: The page
          content:
            application/json:
              schema: {type: object, required: [entries], properties: {entries: {type: array, items: {$ref: '#/components/schemas/Entry'}}, next: *count}}
        default: *error
  /api/v1/log/{id}:
    parameters: *id
    get:
      summary: One call's whole reasoning
      responses:
        '200': {description: The entry, content: {application/json: {schema: {$ref: '#/components/schemas/Entry'}}}}
        default: *error
  /api/v1/log/{id}/rule:
    parameters: *id
    get:
      summary: The rule that would allow a call which was held or asked about, however long ago
      parameters: *reach
      responses: *forecast
  /api/v1/log/{id}/allow:
    parameters: *id
    post:
      summary: Write that rule. 404 if there is no such call, and 409 if it can have no such rule
      requestBody: {content: {application/json: {schema: {type: object, properties: {width: *width, everywhere: *everywhere, for: {type: string, description: 'How long it lasts, such as 2h'}}}}}}
      responses:
        '200':
          description: What was allowed
          content: {application/json: {schema: {type: object, required: [id, sentence, message], properties: {id: *count, sentence: *text, message: *text}}}}
        default: *error
  /api/v1/log/{id}/undo:
    parameters: *id
    get:
      summary: What undoing the call would change. 404 if there is no such call, and 409 if it cannot be undone
      responses:
        '200':
          description: The call, and the changes with each folder before what is in it
          content:
            application/json:
              schema:
                type: object
                required: [call, changes]
                properties:
                  call: {$ref: '#/components/schemas/Entry'}
                  changes:
                    type: array
                    items: {type: object, required: [path, action, kind], properties: {path: *text, action: {enum: [restore, replace, remove]}, kind: {enum: [file, folder, link]}}}
        default: *error
    post:
      summary: Put back what the call removed or overwrote, after saving what is there now
      responses:
        '200':
          description: The id under which the undo is logged, or 0 if there was nothing to change
          content: {application/json: {schema: {type: object, required: [id, message], properties: {id: *count, message: *text}}}}
        default: *error
  /api/v1/allowed:
    get:
      summary: This machine's standing answers, oldest first
      responses:
        '200': {description: The answers, content: {application/json: {schema: {type: array, items: {$ref: '#/components/schemas/Standing'}}}}}
        default: *error
  /api/v1/allowed/{name}:
    parameters: [{name: name, in: path, required: true, schema: *text}]
    delete:
      summary: Take a standing answer back. 404 if there is none of that name
      responses:
        '200': {description: The answer that was revoked, content: {application/json: {schema: {$ref: '#/components/schemas/Standing'}}}}
        default: *error
  /api/v1/stats:
    get:
      summary: Figures from the start of the hour that holds since, or for all time
      parameters: [*since]
      responses:
        '200':
          description: The figures
          content:
            application/json:
              schema:
                type: object
                required: [calls, safe, warn, block, outcomes, questions, pending, hours, rules, tools, findings, stages, model, counting]
                properties:
                  {since: *text, calls: *count, safe: *count, warn: *count, block: *count, questions: *count, pending: *count,
                   warn_let_run: *count, block_let_run: *count, monitored: *count, paused: *count,
                   questions_per_100_calls: &number {type: number}, waiting_seconds: *number,
                   outcomes: &counts {type: object, additionalProperties: *count}, findings: *counts,
                   hours: {type: array, items: {type: object, properties: {start: *text, safe: *count, warn: *count, block: *count, warn_let_run: *count, block_let_run: *count}}},
                   rules: &named {type: array, items: {$ref: '#/components/schemas/Count'}}, shadows: *named, tools: *named,
                   stages: {type: array, items: {type: object, properties: {name: *text, count: *count, p50_ms: *number, p95_ms: *number, p99_ms: *number}}},
                   model: {type: object, properties: {answered: *count, cached: *count, errors: *count, prompt_tokens: *count, completion_tokens: *count, health: {type: array}}},
                   counting: {type: boolean, description: The newest calls are not in the figures yet}}
        default: *error
  /api/v1/policy:
    get:
      summary: The rules in force, a load error, and the tool definitions that are changed or poisoned
      responses:
        '200':
          description: The policy
          content:
            application/json:
              schema:
                type: object
                required: [file, version, mode, rules, tools]
                properties:
                  file: *text
                  version: *text
                  mode: *text
                  error: *text
                  tools: {type: array, items: {$ref: '#/components/schemas/Pin'}}
                  rules:
                    type: array
                    items: {$ref: '#/components/schemas/Count', properties: {layer: *text, action: *text, description: *text, conditions: &texts {type: array, items: *text}}}
        default: *error
  /api/v1/config/llm:
    get:
      summary: The model's settings
      responses: &settings
        '200': {description: The settings in force, content: &llm {application/json: {schema: {$ref: '#/components/schemas/LLM'}}}}
        default: *error
    put:
      summary: Write the given settings to the user's policy. Others stay, and a null goes back to its default
      requestBody: {required: true, content: *llm}
      responses: *settings
  /api/v1/tools/accept:
    post:
      summary: Accept one version of a tool's definition
      requestBody: {required: true, content: {application/json: {schema: {type: object, required: [server, digest], properties: {server: *text, digest: *text}}}}}
      responses:
        '200': {description: The definition, content: {application/json: {schema: {$ref: '#/components/schemas/Pin'}}}}
        default: *error
  /api/v1/events:
    get:
      summary: Server-sent events, each with its call's entry as it stands
      description: |
        A call gives intercepted and classified together, once its verdict is committed, and decided when
        it has an outcome. updated tells of the model's advice, or of findings in its result.
      parameters:
        - {name: Last-Event-ID, in: header, schema: *count, description: Resume after this id; 0 is the log's start}
        - {name: after, in: query, schema: *count, description: The same}
      responses:
        '200': {description: The stream, content: {text/event-stream: {}}}
        default: *error
  /metrics:
    get:
      summary: Metrics for Prometheus
      responses:
        '200': {description: The text format, content: {text/plain: {}}}
  /api/v1/openapi.yml:
    get:
      summary: This file
      responses:
        '200': {description: This file, content: {application/yaml: {}}}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  responses:
    Error:
      description: What went wrong, and what to do
      content: {application/json: {schema: {type: object, required: [error], properties: {error: *text, hint: *text}}}}
  schemas:
    Verdict:
      description: docs/commands.md describes each field
      type: object
      required: [action, tier, rule, reason, intents, policy]
      properties:
        {action: {enum: [safe, warn, block]}, tier: *text, rule: *text, reason: *text, policy: *text, intents: {type: [array, 'null']},
         model: {type: object}, mission: {type: object}, sequence: {type: object}, findings: {type: array}, warnings: *texts,
         shadows: {type: array}, team: {type: object}}
    Entry:
      description: docs/log.md describes each field
      $ref: '#/components/schemas/Verdict'
      required: [id, time, session, server, tool, arguments, outcome, decided_by]
      properties:
        {id: *count, time: *text, session: *text, server: *text, tool: *text, arguments: {type: object}, decided_by: *text, result: {type: object},
         machine: *text, user: *text, role: *text,
         steps_in_words: {type: array, items: *text, description: "The steps of its sequence, for people; only from /log/{id}"},
         undo: {type: object, properties: {snapshot: *text, files: *count, gap: *text}},
         undo_in_words: {type: string, description: "Whether it can be undone, for people; only from /log/{id}"},
         outcome: {enum: [allowed, blocked, pending, approved, rejected, expired, cancelled, asked]}}
    Held:
      $ref: '#/components/schemas/Entry'
      required: [card]
      properties:
        obstacle: {type: string, description: Why it can have no exact standing answer}
        choices:
          description: The standing answers that it can have. With none, it can only be approved once
          type: array
          items: {type: object, properties: {width: *width, everywhere: *everywhere, sentence: *text, rules: *text}}
        card:
          type: object
          properties:
            {id: *count, title: *text, expires: *text, shortened: {type: boolean},
             rows: {type: array, items: {type: object, properties: {label: *text, text: *text, tone: *text}}}}
    Standing:
      type: object
      required: [name, sentence, width, scope, uses]
      properties:
        {name: *text, sentence: *text, width: *width, scope: {enum: [session, always]}, file: *text, session: *text,
         given: *text, until: *text, last_used: *text, uses: *count}
    Count:
      type: object
      properties: {name: *text, safe: *count, warn: *count, block: *count, warn_let_run: *count, block_let_run: *count, approved: *count, rejected: *count}
    Pin:
      type: object
      properties: {server: *text, tool: *text, digest: *text, state: {enum: [accepted, changed, poisoned]}, seen: *text, poison: *text, diff: *texts}
    LLM:
      description: The keys of llm_classification; see docs/model.md
      type: object
      additionalProperties: false
      properties:
        {enabled: {enum: [auto, 'true', 'false', true, false]}, model: *text, base_url: *text, api_key_file: *text, prompt_file: *text, tools: *texts,
         temperature: *number, max_tokens: *count, timeout_ms: *count, fallback_action: {enum: [safe, warn, block]},
         confidence_threshold: *number, warn_threshold: *number, block_threshold: *number, cache_ttl_seconds: *count}
