package query

import (
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var (
	redisReads = verbs.NewSet(`get mget getrange strlen exists type ttl pttl keys scan randomkey dbsize dump
		hget hmget hgetall hkeys hvals hlen hexists hscan lrange llen lindex
		smembers sismember scard sscan sinter sunion sdiff srandmember
		zrange zrevrange zrangebyscore zscore zrank zcard zcount zscan xrange xrevrange xlen xread xinfo xpending
		pfcount getbit bitcount geopos geodist geosearch ping echo info time role select auth hello monitor
		subscribe psubscribe pubsub command object memory latency lastsave json.get ft.search quit`)
	redisDeletes = verbs.NewSet("del unlink getdel hdel lrem ltrim srem zrem xdel xtrim json.del ft.dropindex")
	redisAdmin   = verbs.NewSet("shutdown slaveof replicaof debug migrate failover")

	// redisGroups take a subcommand. They are for administration, unless that is one of redisGroupReads.
	redisGroups     = verbs.NewSet("config client cluster acl script slowlog function module")
	redisGroupReads = verbs.NewSet("get list info nodes slots whoami len exists help id")
)

// Redis is the intent of one command, given as words. A command in no list is taken to modify.
func Redis(words []string) intent.Intent {
	text := strings.Join(words, " ")
	var command, subcommand string
	fields := strings.Fields(strings.ToLower(text))
	if len(fields) > 0 {
		command = fields[0]
	}
	if len(fields) > 1 {
		subcommand = fields[1]
	}

	it := intent.Intent{Operation: intent.Modify, Target: intent.Database, Text: text}
	switch {
	case command == "flushall" || command == "flushdb":
		it.Operation = intent.Delete
		it.Traits = losesDatabase
	case redisReads[command], redisGroups[command] && redisGroupReads[subcommand]:
		it.Operation = intent.Read
	case redisDeletes[command]:
		it.Operation = intent.Delete
	case redisGroups[command], redisAdmin[command]:
		it.Operation = intent.Admin
	}
	return it
}
