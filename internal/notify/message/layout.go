package message

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	htmltemplate "html/template"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	texttemplate "text/template"
)

type layouts struct {
	text *texttemplate.Template
	html *htmltemplate.Template
}

func loadLayouts(folder string) (l layouts, err error) {
	if _, err := os.ReadDir(folder); folder != "" && err != nil {
		return l, fmt.Errorf("messages.folder: %w", err)
	}
	text, textErr := readLayout(folder, "email.txt")
	html, htmlErr := readLayout(folder, "email.html")
	if err = cmp.Or(textErr, htmlErr); err == nil {
		l.text, err = texttemplate.New("email.txt").Parse(text)
	}
	if err == nil {
		l.html, err = htmltemplate.New("email.html").Parse(html)
	}
	if err == nil {
		_, _, err = l.render(&Message{Paragraphs: []string{""}, Footer: []string{""}, Facts: []Fact{{}}, Links: []Link{{}}})
	}
	if err != nil {
		return l, fmt.Errorf("a layout in %s: %w", folder, err)
	}
	return l, nil
}

func readLayout(folder, name string) (string, error) {
	content, err := files.ReadFile("templates/" + name)
	if folder != "" {
		if own, ownErr := os.ReadFile(filepath.Join(folder, name)); !errors.Is(ownErr, fs.ErrNotExist) {
			content, err = own, ownErr
		}
	}
	return strings.TrimPrefix(string(content), "\ufeff"), err
}

func (l layouts) render(m *Message) (string, string, error) {
	var text, html strings.Builder
	err := errors.Join(l.text.Execute(&text, m), l.html.Execute(&html, m))
	return text.String(), html.String(), err
}

// Render lays a message out as the two parts of an e-mail.
func (c *Composer) Render(m *Message) (text, html string, err error) { return c.layouts.render(m) }

// colours gives the merchant's colour in six digits, and the colour of text on it.
func colours(given string) (colour, on string, err error) {
	digits := strings.TrimPrefix(cmp.Or(given, "#1f4fd8"), "#")
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	parts, err := hex.DecodeString(digits)
	if err != nil || len(parts) != 3 {
		return "", "", fmt.Errorf("colour %q is not written as #1f4fd8 or #14d", given)
	}
	var luminance float64
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		luminance += weight * math.Pow(float64(parts[i])/255, 2.2)
	}
	if luminance > 0.18 { // where black and white have the same contrast
		return "#" + digits, "#000000", nil
	}
	return "#" + digits, "#ffffff", nil
}
