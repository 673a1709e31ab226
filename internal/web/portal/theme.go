package portal

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/files/invoice"
	"github.com/billingd/billingd/internal/locale"
	"github.com/billingd/billingd/internal/web/theme"
)

var (
	//go:embed messages templates
	files embed.FS
	//go:embed page.js
	script []byte
)

// Choices are the merchant's settings for the pages. All may be left out.
type Choices struct {
	Zone *time.Location
	// Locale is for customers who have none.
	Locale string
	Colour string
	// Logo names a PNG or JPEG file, and Folder the replacements.
	Logo, Folder string
	// Plans lists the codes that are shown and sold. None means all that are on sale.
	Plans []string
	// Drivers have the scripts of their card forms.
	Drivers []*gateways.Driver
	// Sandbox marks each page as a test.
	Sandbox bool
}

// Theme is the merchant's choices, with the files that they name loaded and checked.
type Theme struct {
	// Invoices makes documents in the same colour and with the same logo.
	Invoices *invoice.Renderer

	choices   Choices
	assets    *theme.Theme
	catalogue *locale.Catalogue
	// pages has the merchant's replacements, and ownPages has none.
	pages, ownPages pageSet
}

// LoadTheme reads the files that the choices name.
func LoadTheme(c Choices) (t *Theme, err error) {
	t = &Theme{choices: c}
	var logo []byte
	if c.Logo != "" {
		if logo, err = os.ReadFile(c.Logo); err != nil {
			return nil, fmt.Errorf("pages.logo: %w", err)
		}
	}
	replacements, err := readReplacements(c.Folder)
	if err != nil {
		return nil, fmt.Errorf("pages.templates: %w", err)
	}
	options := invoice.Options{Zone: c.Zone, Locale: c.Locale, Colour: c.Colour, Logo: logo}
	if c.Folder != "" {
		options.Folder = filepath.Join(c.Folder, "invoice")
	}
	if t.Invoices, err = invoice.New(options); err != nil {
		return nil, fmt.Errorf("pages: %w", err)
	}
	style, err := files.ReadFile("templates/pages.css")
	if err != nil {
		return nil, err
	}
	t.assets, err = theme.New(theme.Options{Colour: c.Colour, Logo: logo, Style: string(style) + replacements[extraStyle], Scripts: map[string][]byte{"page.js": pageScript(c.Drivers)}})
	if err != nil {
		return nil, fmt.Errorf("pages: %w", err)
	}
	if t.catalogue, err = locale.Load(files, c.Folder); err != nil {
		return nil, fmt.Errorf("pages.templates: %w", err)
	}
	if t.ownPages, err = parsePages(nil); err != nil {
		return nil, err
	}
	if t.pages = t.ownPages; len(replacements) > 0 {
		if t.pages, err = parsePages(replacements); err != nil {
			return nil, fmt.Errorf("pages.templates: %w", err)
		}
	}
	return t, nil
}

// pageScript is one file, so that a merchant's own layout needs no change for a new driver. Each driver's part has its own scope.
func pageScript(drivers []*gateways.Driver) []byte {
	all := slices.Clone(script)
	for _, driver := range drivers {
		all = fmt.Appendf(all, "\n{\n%s}\n", driver.Forms.Script)
	}
	return all
}

const extraStyle = "extra.css"

// sharedTemplates go with every page. Each other template is one page.
var sharedTemplates = []string{"layout.html", "parts.html"}

func templateNames() []string {
	names, _ := fs.Glob(files, "templates/*.html") // the pattern is well formed
	for i, name := range names {
		names[i] = path.Base(name)
	}
	return names
}

// readReplacements refuses a template or a stylesheet that replaces nothing, as it would silently not be used.
func readReplacements(folder string) (map[string]string, error) {
	if folder == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	known, texts := append(templateNames(), extraStyle), map[string]string{}
	for _, entry := range entries {
		name := entry.Name()
		if extension := path.Ext(name); strings.HasPrefix(name, ".") || (extension != ".html" && extension != ".css") {
			continue
		}
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%s is not one of the pages' files%s", filepath.Join(folder, name),
				cmp.Or(billing.DidYouMean(name, known), "; style goes in extra.css, and an invoice's files in the folder invoice"))
		}
		text, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil {
			return nil, err
		}
		texts[name] = strings.TrimPrefix(string(text), "\ufeff")
	}
	return texts, nil
}

// pageSet holds a template for each page, by its file's name.
type pageSet map[string]*locale.Page

func parsePages(replacements map[string]string) (pageSet, error) {
	parse := func(into *template.Template, name string) error {
		own, err := files.ReadFile("templates/" + name)
		_, fault := into.New(name).Parse(cmp.Or(replacements[name], string(own)))
		return errors.Join(err, fault)
	}
	shared := template.New("").Funcs((&request{}).funcs())
	for _, name := range sharedTemplates {
		if err := parse(shared, name); err != nil {
			return nil, err
		}
	}
	pages := pageSet{}
	for _, name := range templateNames() {
		if slices.Contains(sharedTemplates, name) {
			continue
		}
		page, err := shared.Clone()
		if err != nil {
			return nil, err
		}
		if err := parse(page, name); err != nil {
			return nil, err
		}
		if page.Lookup("title") == nil || page.Lookup("main") == nil {
			return nil, fmt.Errorf(`%s must define "title" and "main"`, name)
		}
		pages[name] = locale.NewPage(page)
	}
	return pages, nil
}
