package classify

import "mcpguard/internal/engine"

// EngineOf lets the tests reach what mcpguard's own packages can ask of a classifier's engine.
func EngineOf(c *Classifier) *engine.Engine { return c.engine }
