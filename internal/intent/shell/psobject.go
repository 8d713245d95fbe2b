package shell

import (
	"maps"
	"slices"

	"mcpguard/internal/intent/powershell"
)

// A psObject is what is known of a value in PowerShell. The zero psObject is $null.
type psObject struct {
	// items holds the text of each item of a list, or each text that the value may have.
	items []value
	// isList says that + adds items, and not text.
	isList bool
	// fields holds the entries of a table and the members that were set, under their names in lower case.
	fields map[string]psObject
	// blocks holds the script blocks that the value is.
	blocks []*powershell.Node
	// class is the name of the value's type in .NET, as [className] gives it, if that is known.
	class string
	// version tells one assignment to a variable from another.
	version int
}

var (
	unknownObject = objectOf(unknown)
	// noObjects is the input of a command that starts a pipeline.
	noObjects = objectOf(noInput)
)

func objectOf(items ...value) psObject {
	return psObject{items: items}
}

func objectOfText(text string) psObject {
	return objectOf(value{text: text})
}

// blurred returns an unknown value that is made from others, and so has their taints.
func blurred(sources ...psObject) psObject {
	out := unknown
	for _, source := range sources {
		for _, item := range source.items {
			out.taint |= item.taint
			out.hasSecretVar = out.hasSecretVar || item.hasSecretVar
		}
	}
	return objectOf(out)
}

func (o psObject) isAbsent() bool {
	return len(o.items) == 1 && o.items[0].absent
}

func (o psObject) isKnown() bool {
	return !slices.ContainsFunc(o.items, func(item value) bool { return !item.known() || item.listing })
}

// joined returns all the items as one text.
func (o psObject) joined(separator string) value {
	return concat(separator, o.items...)
}

// add puts more items at the end of an object that is being built from the zero psObject.
func (o *psObject) add(more psObject) {
	if o.items == nil && o.fields == nil && o.blocks == nil {
		*o = more
		// The slices may belong to a variable, which must not see what is added later.
		o.items = slices.Clip(o.items)
		o.blocks = slices.Clip(o.blocks)
		return
	}
	if more.items != nil {
		// What the fields hold is among the items too.
		o.fields = nil
	}
	o.items = append(o.items, more.items...)
	o.blocks = append(o.blocks, more.blocks...)
}

// or returns a value that may be either.
func (o psObject) or(other psObject) psObject {
	either := o
	either.items = slices.Clip(o.items)
	for _, item := range other.items {
		if !slices.Contains(atMost(o.items, maxObjects), item) {
			either.items = append(either.items, item)
		}
	}
	either.blocks = slices.Concat(o.blocks, other.blocks)
	if o.fields != nil && other.fields != nil {
		either.fields = maps.Clone(o.fields)
		for name, field := range other.fields {
			field.fields = nil
			either.fields[name] = either.fields[name].or(field)
		}
	}
	return either
}

// withField returns a copy with a member or an entry set. The items stand for the whole, so they get its items too.
func (o psObject) withField(name string, field psObject) psObject {
	fields := map[string]psObject{}
	maps.Copy(fields, o.fields)
	fields[name] = field
	o.fields = fields
	o.items = slices.Concat(o.items, field.items)
	return o
}

// each returns an object with every item changed.
func (o psObject) each(change func(value) value) psObject {
	changed := psObject{isList: o.isList}
	for _, item := range o.items {
		changed.items = append(changed.items, change(item))
	}
	return changed
}

// rounds returns what the variable of a loop is in each round. There is always one, so that the body is seen.
func (o psObject) rounds() []psObject {
	if len(o.items) == 0 && o.blocks == nil {
		return []psObject{unknownObject}
	}
	if len(o.items) <= 1 || len(o.items) > maxObjects || o.fields != nil || o.blocks != nil {
		return []psObject{o}
	}
	rounds := make([]psObject, len(o.items))
	for i, item := range o.items {
		rounds[i] = objectOf(item)
	}
	return rounds
}
