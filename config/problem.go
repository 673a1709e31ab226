package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// origin is where a value was written. It is zero for a default.
type origin struct {
	file     string
	line     int
	variable string
}

// value is a setting's text as it was written.
type value struct {
	node *yaml.Node
	origin
}

// inner is a part of the value, with aliases followed.
func (v value) inner(node *yaml.Node) value {
	if v.variable == "" && node.Line > 0 {
		v.line = node.Line
	}
	if v.node = node; node.Kind == yaml.AliasNode {
		v.node = node.Alias
	}
	return v
}

func (v value) empty() bool {
	return v.node.Kind == yaml.ScalarNode && (v.node.Tag == "!!null" || strings.TrimSpace(v.node.Value) == "")
}

// problem is one fault of the settings. Its key is "" if it lies in no one setting.
type problem struct {
	origin
	key, cause string
}

func (p problem) String() string {
	place := p.file
	if p.line > 0 {
		place = fmt.Sprintf("%s, line %d", p.file, p.line)
	}
	key := p.key
	if p.variable != "" && !strings.Contains(key, "[") {
		key = ""
	}
	parts := []string{place, p.variable, key, p.cause}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ": ")
}

func (l *loader) report(at origin, key, format string, args ...any) {
	l.problems = append(l.problems, problem{at, key, fmt.Sprintf(format, args...)})
}

// refuse reports a fault of a key, at the place of its value or of the entry that lacks it. A key
// that could not even be read has been reported already.
func (l *loader) refuse(key, format string, args ...any) {
	if l.failed(key) {
		return
	}
	holder := key
	for l.given[holder].node == nil && holder != "" {
		holder = holder[:max(0, strings.LastIndexAny(holder, ".["))]
	}
	l.report(l.given[holder].origin, key, format, args...)
}

// failed reports whether the key, or a part of it, has a fault.
func (l *loader) failed(key string) bool {
	return slices.ContainsFunc(l.problems, func(p problem) bool {
		rest, ok := strings.CutPrefix(p.key, key)
		return ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
	})
}

func (l *loader) err() error {
	slices.SortStableFunc(l.problems, func(a, b problem) int {
		return cmp.Or(cmp.Compare(a.file, b.file), cmp.Compare(a.line, b.line))
	})
	var all []error
	for _, p := range l.problems {
		all = append(all, errors.New(p.String()))
	}
	return errors.Join(all...)
}
