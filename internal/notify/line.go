package notify

import (
	"strings"
	"unicode"
)

// Line makes somebody else's text one line of at most that many characters: no breaks, no runs of
// spaces, and nothing that turns the direction of writing.
func Line(text string, most int) string {
	words := strings.FieldsFunc(strings.ToValidUTF8(text, "?"), func(r rune) bool {
		return (unicode.IsSpace(r) && r != '\u00a0') || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	})
	line := []rune(strings.Join(words, " "))
	if len(line) > most {
		return string(line[:most-1]) + "…"
	}
	return string(line)
}
