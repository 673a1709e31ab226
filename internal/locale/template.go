package locale

import (
	"fmt"
	"text/template"
)

// Funcs gives the reader's methods to a text or HTML template, under their names with a small first
// letter, except that Text is t:
//
//	{{t "card.saved" "Name" .Name}}  {{plural "card.days_left" 3}}  {{money .Price}} {{every .Interval}}
//
// Here an unknown id or a missing argument fails the template. Parse with any reader's functions, even
// those of the zero Reader, and execute with the right reader's, as Page does.
func (r Reader) Funcs() template.FuncMap {
	return template.FuncMap{
		"t": func(id string, pairs ...any) (string, error) {
			args, err := pairUp(id, pairs)
			if err != nil {
				return "", err
			}
			return r.text(id, args)
		},
		"plural": func(id string, count int, pairs ...any) (string, error) {
			args, err := pairUp(id, pairs)
			if err != nil {
				return "", err
			}
			return r.plural(id, count, args)
		},
		"language": r.Language, "tag": r.Tag,
		"money": r.Money, "amount": r.Amount, "number": r.Number, "decimal": r.Decimal, "percent": r.Percent,
		"date": r.Date, "longDate": r.LongDate, "month": r.Month, "dateTime": r.DateTime, "lastDay": r.LastDay,
		"period": r.Period, "length": r.Length, "every": r.Every,
	}
}

func pairUp(id string, pairs []any) (Args, error) {
	if len(pairs)%2 != 0 {
		return nil, fmt.Errorf("the arguments of %s must be pairs of a name and a value", id)
	}
	args := Args{}
	for i := 0; i < len(pairs); i += 2 {
		args[fmt.Sprint(pairs[i])] = fmt.Sprint(pairs[i+1])
	}
	return args, nil
}
