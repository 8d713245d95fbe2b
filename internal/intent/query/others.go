package query

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var (
	redisReads = verbs.NewSet(`get mget getrange strlen exists type ttl pttl keys scan randomkey dbsize dump hget hmget hgetall hkeys hvals
		hlen hexists hscan lrange llen lindex smembers sismember scard sscan sinter sunion sdiff srandmember zrange zrevrange zrangebyscore
		zscore zrank zcard zcount zscan xrange xrevrange xlen xread xinfo xpending pfcount getbit bitcount geopos geodist geosearch ping echo
		info time role select auth hello monitor subscribe psubscribe pubsub command object memory latency lastsave json.get ft.search quit`)
	redisGroups     = verbs.NewSet("config client cluster acl script slowlog function module")
	redisGroupReads = verbs.NewSet("get list info nodes slots whoami len exists help id")
	redisDeletes    = verbs.NewSet("del unlink getdel hdel lrem ltrim srem zrem xdel xtrim json.del ft.dropindex")
	redisAdmin      = verbs.NewSet("shutdown slaveof replicaof debug migrate failover")
)

// Redis is the intent of one command, given as words.
func Redis(words []string) intent.Intent {
	it := intent.Intent{Operation: intent.Modify, Target: intent.Database, Text: strings.Join(words, " ")}
	lower := strings.Fields(strings.ToLower(it.Text) + " _ _")
	switch name := lower[0]; {
	case name == "flushall" || name == "flushdb":
		it.Operation, it.Traits = intent.Delete, lost|intent.Total
	case redisReads[name], redisGroups[name] && redisGroupReads[lower[1]]:
		it.Operation = intent.Read
	case redisDeletes[name]:
		it.Operation = intent.Delete
	case redisGroups[name], redisAdmin[name]:
		it.Operation = intent.Admin
	}
	return it
}

var (
	// Strings come first in each, so that what is inside them is passed over.
	mongoCall = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`["']?\$(out|merge)["']?\s*:|\[["'](\w+)["']\]\s*\(|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|` +
			`(?:run|admin)Command\s*\(\s*\{\s*["']?(\w+)|\.\s*(\w+)\s*\((\s*(?:\{\s*\}\s*)?[,)])?`)
	})
	graphToken = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`"""(?s:.*?)"""|"(?:\\.|[^"\\])*"|#.*|\w+\s*:?|[{}()]`)
	})
	mongoChanges = verbs.NewSet("save bulk out merge shard compact repair step reconfig initiate eval")
)

// Mongo returns the intents of a text for the MongoDB shell, by its methods' verbs.
func Mongo(text string, budget *intent.Budget) (found []intent.Intent) {
	if !budget.Spend(len(text) / 8) {
		return nil
	}
	for _, match := range mongoCall().FindAllStringSubmatch(text, -1) {
		method, everything := strings.Join(match[1:5], ""), match[5] != ""
		words := verbs.Words(method)
		it := intent.Intent{Operation: verbs.Main(words).Operation, Target: intent.Database, Text: text}
		switch {
		case method == "dropDatabase":
			it.Traits = lost | intent.Total
		case it.Operation == intent.Delete && (everything || words[0] == "drop"), it.Operation == intent.Modify && everything:
			it.Traits = lost
		case mongoChanges.HasAny(words):
			it.Operation = intent.Modify
		case !verbs.Main(words).Sure || it.Operation == intent.Read || method == "push" || method == "replace":
			continue
		}
		if !slices.Contains(found, it) {
			found = append(found, it)
		}
	}
	if found == nil {
		return []intent.Intent{{Operation: intent.Read, Target: intent.Database, Text: text}}
	}
	return found
}

// GraphQL returns an intent for each mutation in a document, or one read. It
// returns nothing for other text.
func GraphQL(text string, budget *intent.Budget) (found []intent.Intent) {
	if !strings.Contains(text, "{") || !budget.Spend(len(text)/8) {
		return nil
	}
	depth, mutating, started := 0, false, false
	for _, token := range graphToken().FindAllString(text, -1) {
		switch token = strings.TrimSpace(token); {
		case token[0] == '#':
			continue
		case !started && !slices.Contains([]string{"{", "query", "mutation", "subscription", "fragment"}, token):
			return nil
		case token == "{" || token == "(":
			depth++
		case token == "}" || token == ")":
			depth--
			mutating = mutating && (depth > 0 || token == ")")
		case depth == 0 && token == "mutation":
			mutating = true
		case depth == 1 && mutating && token[0] != '"' && !strings.HasSuffix(token, ":"):
			op := verbs.Worse(verbs.Verb{Operation: intent.Modify}, verbs.Main(verbs.Words(token))).Operation
			found = append(found, intent.Intent{Operation: op, Target: intent.Service, Text: "mutation " + token})
		}
		started = true
	}
	if found == nil {
		return []intent.Intent{{Operation: intent.Read, Target: intent.Service, Text: text}}
	}
	return found
}
