package locale

import (
	"bytes"
	"html/template"
)

// Page is an HTML template that each reader executes with functions of their own. It is safe for concurrent use.
type Page struct {
	original *template.Template
	// idle holds clones that have been executed, because a new one first works out all its escaping.
	idle chan *template.Template
}

// NewPage takes a parsed template, which nobody else may execute.
func NewPage(parsed *template.Template) *Page {
	const mostIdle = 4
	return &Page{parsed, make(chan *template.Template, mostIdle)}
}

// Execute writes the template of that name. Every call gives all the functions that it was parsed
// with: one that is left out would still be the last reader's.
func (p *Page) Execute(name string, funcs template.FuncMap, data any) (html []byte, err error) {
	var clone *template.Template
	select {
	case clone = <-p.idle:
	default:
		if clone, err = p.original.Clone(); err != nil {
			return nil, err
		}
	}
	var out bytes.Buffer
	if err := clone.Funcs(funcs).ExecuteTemplate(&out, name, data); err != nil {
		return nil, err
	}
	select {
	case p.idle <- clone:
	default:
	}
	return out.Bytes(), nil
}
