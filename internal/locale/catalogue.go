// Package locale owns how billingd speaks to people in Spanish, Portuguese and English: messages,
// money, numbers and dates.
//
// A package embeds messages/es.toml, messages/pt.toml and messages/en.toml, loads them once with
// Load, and takes a Reader for each person. One of its tests calls Check. A message file reads:
//
//	[card]
//	saved = "We saved your card, {{.Name}}."
//	days_left = { one = "{{.Count}} day left", other = "{{.Count}} days left" }
//
// Those two messages have the ids card.saved and card.days_left. Messages are plain text: whoever
// puts one in a page or a header escapes it. Ids that begin with "calendar." are this package's.
package locale

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/nicksnyder/go-i18n/v2/i18n"
	"golang.org/x/text/language"
)

//go:embed messages
var calendarFiles embed.FS

// languages begins with the one for a reader of whom nothing is known.
var languages = []string{"es", "pt", "en"}

// Catalogue holds one package's messages in every language. It is safe for concurrent use.
type Catalogue struct {
	localizers map[string]*i18n.Localizer
}

// Load reads messages/es.toml, messages/pt.toml and messages/en.toml from files.
//
// Unless overrides is empty, it names a folder whose es.toml, pt.toml and en.toml replace single
// messages. The folder and each file may be absent. An id or an argument that the package does not
// have is an error, so each package needs a folder of its own.
func Load(files fs.FS, overrides string) (*Catalogue, error) {
	c := &Catalogue{localizers: map[string]*i18n.Localizer{}}
	for _, code := range languages {
		all, err := readEmbedded(calendarFiles, code)
		if err != nil {
			return nil, err
		}
		own, err := readEmbedded(files, code)
		if err != nil {
			return nil, err
		}
		maps.Copy(all, own)
		if overrides != "" {
			if err := all.override(filepath.Join(overrides, code+".toml")); err != nil {
				return nil, err
			}
		}
		tag := language.Make(code)
		bundle := i18n.NewBundle(tag)
		for id, m := range all {
			// Spanish and Portuguese have a form for whole millions, which reads here as any other number.
			if err := bundle.AddMessages(tag, &i18n.Message{ID: id, One: m.one, Many: m.other, Other: m.other}); err != nil {
				return nil, err
			}
		}
		c.localizers[code] = i18n.NewLocalizer(bundle, code)
	}
	return c, nil
}

// Check reports every message of files that a language lacks, or that differs from one language to
// another in its arguments or in having a plural.
func Check(files fs.FS) error {
	byLanguage, union := map[string]messages{}, messages{}
	for _, code := range languages {
		own, err := readEmbedded(files, code)
		if err != nil {
			return err
		}
		byLanguage[code] = own
		maps.Copy(union, own)
	}
	var faults []error
	for _, id := range slices.Sorted(maps.Keys(union)) {
		for _, code := range languages {
			m, ok := byLanguage[code][id]
			switch model := union[id]; {
			case !ok:
				faults = append(faults, fmt.Errorf("%s.toml lacks %s", code, id))
			case m.plural != model.plural:
				faults = append(faults, fmt.Errorf("%s.toml: %s must have plural forms in every language or in none", code, id))
			case !slices.Equal(m.arguments, model.arguments):
				faults = append(faults, fmt.Errorf("%s.toml: %s uses %v, and another language %v", code, id, m.arguments, model.arguments))
			}
		}
	}
	return errors.Join(faults...)
}

func readEmbedded(files fs.FS, code string) (messages, error) {
	name := "messages/" + code + ".toml"
	content, err := fs.ReadFile(files, name)
	if err != nil {
		return nil, err
	}
	return parseMessages(name, content)
}

func (all messages) override(path string) error {
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	replacements, err := parseMessages(path, content)
	if err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(replacements)) {
		original, ok := all[id]
		if !ok {
			return fmt.Errorf("%s: there is no message %s to replace", path, id)
		}
		for _, name := range replacements[id].arguments {
			if !slices.Contains(original.arguments, name) {
				return fmt.Errorf("%s: %s has no argument %s; it has %v", path, id, name, original.arguments)
			}
		}
		all[id] = replacements[id]
	}
	return nil
}
