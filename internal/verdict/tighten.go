package verdict

// Stricter reports whether the first action is stricter than the second. An action that is
// not known counts as a block.
func Stricter(first, second Action) bool {
	return severity(first) > severity(second)
}

func severity(action Action) int {
	switch action {
	case Safe:
		return 0
	case Warn:
		return 1
	}
	return 2
}

// Tighten lets an opinion decide a verdict, if it is the first one or stricter than the verdict so far.
func Tighten(v *Verdict, tier string, opinion Opinion) {
	if v.Action == "" || Stricter(opinion.Action, v.Action) {
		Replace(v, tier, opinion)
	}
}

// Replace lets an opinion decide a verdict, even if it is milder. Most callers want [Tighten].
func Replace(v *Verdict, tier string, opinion Opinion) {
	v.Action = opinion.Action
	v.Tier = tier
	v.Rule = opinion.Rule
	v.PartOf = ""
	v.Reason = opinion.Reason
}
