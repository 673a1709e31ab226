package message

import (
	"cmp"
	"errors"
	"fmt"
	htmltemplate "html/template"
	"io/fs"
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
		return l, fmt.Errorf("messages.templates: %w", err)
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
