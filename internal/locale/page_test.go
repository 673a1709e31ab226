package locale

import (
	"fmt"
	"html/template"
	"sync"
	"testing"
)

func TestAPageShowsEachReaderOnlyTheirOwn(t *testing.T) {
	funcsOf := func(name string) template.FuncMap { return template.FuncMap{"name": func() string { return name }} }
	page := NewPage(template.Must(template.New("page").Funcs(funcsOf("")).Parse(
		`{{define "part"}}{{name}}{{end}}<p title="{{template "part"}}">{{template "part"}}`)))
	var readers sync.WaitGroup
	for reader := range 8 {
		readers.Go(func() {
			for visit := range 20 {
				html, err := page.Execute("page", funcsOf(fmt.Sprintf("<%d %d", reader, visit)), nil)
				if want := fmt.Sprintf(`<p title="&lt;%d %d">&lt;%[1]d %[2]d`, reader, visit); err != nil || string(html) != want {
					t.Errorf("got %s, %v; want %s", html, err, want)
				}
			}
		})
	}
	readers.Wait()
}
