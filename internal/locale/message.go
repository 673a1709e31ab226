package locale

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// message has the same text in both forms unless it is a plural.
type message struct {
	one, other string
	plural     bool
	arguments  []string // sorted
}

type messages map[string]message

// placeholder is all the template syntax that a message may hold, so one that loads cannot fail later.
var placeholder = regexp.MustCompile(`\{\{ *\.([A-Za-z]\w*) *\}\}`)

func parseMessages(name string, content []byte) (messages, error) {
	var table map[string]any
	if err := toml.Unmarshal(bytes.TrimPrefix(content, []byte("\ufeff")), &table); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			return nil, fmt.Errorf("%s, line %d: %w", name, line, err)
		}
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	all := messages{}
	if err := all.addTable("", table); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return all, nil
}

// addTable walks the file itself, because go-i18n's reader reserves keys such as "description" and "id".
func (all messages) addTable(prefix string, table map[string]any) error {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		var err error
		switch id := prefix + key; value := table[key].(type) {
		case string:
			err = all.add(id, message{one: value, other: value})
		case map[string]any:
			one, hasOne := value["one"].(string)
			other, hasOther := value["other"].(string)
			switch {
			case !hasOne:
				err = all.addTable(id+".", value)
			case hasOther && len(value) == 2:
				err = all.add(id, message{one: one, other: other, plural: true})
			default:
				err = fmt.Errorf(`%s must have the forms "one" and "other", and no more`, id)
			}
		default:
			err = fmt.Errorf("%s must be text in quotes", id)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (all messages) add(id string, m message) error {
	if m.plural {
		m.arguments = []string{"Count"}
	}
	for _, text := range slices.Compact([]string{m.one, m.other}) {
		if text == "" {
			return fmt.Errorf("%s is empty", id)
		} else if !strings.Contains(text, "{{") {
			continue
		}
		if strings.Contains(placeholder.ReplaceAllString(text, "x"), "{{") || strings.Contains(text, "{{{") {
			return fmt.Errorf("%s: write an argument as {{.Name}}; nothing else may stand in double braces", id)
		}
		for _, match := range placeholder.FindAllStringSubmatch(text, -1) {
			m.arguments = append(m.arguments, match[1])
		}
	}
	slices.Sort(m.arguments)
	m.arguments = slices.Compact(m.arguments)
	all[id] = m
	return nil
}
