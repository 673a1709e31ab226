package config

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
)

// document is all that the file may hold.
type document struct {
	Config
	PlanEntries   []planEntry   `key:"plans"`
	CouponEntries []couponEntry `key:"coupons"`
}

// setting is one tagged field, under its dotted key.
type setting struct {
	key string
	reflect.StructField
}

// settings lists what the file and the environment can set. A list of entries is one setting.
var settings = settingsOf(reflect.TypeFor[document]())

func settingsOf(section reflect.Type) []setting {
	var all []setting
	for _, field := range reflect.VisibleFields(section) {
		key := field.Tag.Get("key")
		switch {
		case key == "":
		case isSection(field.Type):
			for _, inner := range settingsOf(field.Type) {
				inner.key = key + "." + inner.key
				inner.Index = append(append([]int{}, field.Index...), inner.Index...)
				all = append(all, inner)
			}
		default:
			all = append(all, setting{key, field})
		}
	}
	return all
}

// isSection reports whether a value of that type is written as keys and values.
func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func (s setting) variable() string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(s.key, ".", "_"))
}

// secret also holds of a list whose entries have one, such as the webhooks.
func (s setting) secret() bool {
	if s.Type.Kind() == reflect.Slice && isSection(s.Type.Elem()) {
		return slices.ContainsFunc(settingsOf(s.Type.Elem()), setting.secret)
	}
	return s.Type == reflect.TypeFor[Secret]() || s.Type == reflect.TypeFor[[]Secret]()
}

// takesEmpty reports whether an empty value is a choice. For any other setting it counts as not set.
func (s setting) takesEmpty() bool { return s.Tag.Get("format") == "listen" }
