package store

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/billingd/billingd/internal/testing/expect"
)

// realInstants lists, by table, the stored times that a move to another zone leaves alone: when
// something happened, or will happen whatever the calendar says. One inside JSON has its field's name.
var realInstants = map[string]string{
	"plans":           "created_at",
	"coupons":         "created_at",
	"customers":       "created_at debts debt_review_at card_tries.At",
	"cards":           "created_at declines removed_at",
	"subscriptions":   "created_at cancelled_at next_cycle.AskedAt",
	"redemptions":     "created_at revoked_at",
	"orders":          "created_at closed_at failed_at deferred_since lease_until change.LateFee.DueAt",
	"items":           "created_at closed_at",
	"payments":        "created_at lease_until check_at settled_at",
	"refunds":         "created_at lease_until check_at settled_at",
	"balance_entries": "created_at",
	"holds":           "created_at settled_at",
	"verifications":   "started_at notified_at",
	"checkouts":       "created_at expires_at check_at",

	"actions":             "created_at",
	"announcements":       "created_at recorded_at",
	"console_logins":      "until",
	"console_sessions":    "until",
	"daily_totals_cursor": "whole_since",
	"deliveries":          "created_at queued_at next_at finished_at",
	"idempotency_keys":    "lease_until recorded_at",
	"link_requests":       "since",
	"receivers":           "seen_at disabled_at throttled_until",
	"replicas":            "loaded_at wrote_at live_until",
	"runs":                "started_at finished_at",
	"snapshot":            "taken_at as_of",
	"sweeps":              "due_at lease_until",
	"usage_reports":       "recorded_at",
}

// eachTime calls visit with the path of every time in the value. With fill set, it first gives each
// pointer, list and map one element, and each time the value sampleTime.
func eachTime(value reflect.Value, path string, fill bool, visit func(path string, t time.Time)) {
	if t, ok := value.Interface().(time.Time); ok {
		if fill {
			value.Set(reflect.ValueOf(sampleTime))
		}
		visit(path, t)
		return
	}
	switch kind := value.Kind(); {
	case kind == reflect.Struct:
		for field, inner := range value.Fields() {
			if field.IsExported() {
				eachTime(inner, path+"."+field.Name, fill, visit)
			}
		}
	case kind == reflect.Pointer:
		if fill {
			value.Set(reflect.New(value.Type().Elem()))
		}
		eachTime(value.Elem(), path, fill, visit)
	case kind == reflect.Slice:
		if fill {
			value.Set(reflect.MakeSlice(value.Type(), 1, 1))
		}
		eachTime(value.Index(0), path, fill, visit)
	case kind == reflect.Map && fill:
		element := reflect.New(value.Type().Elem()).Elem()
		eachTime(element, path, fill, visit)
		value.Set(reflect.MakeMap(value.Type()))
		value.SetMapIndex(reflect.Zero(value.Type().Key()), element)
	case kind == reflect.Map:
		eachTime(value.MapIndex(value.MapKeys()[0]), path, fill, visit)
	}
}

func (d document[T]) value() reflect.Value { return reflect.ValueOf(d.to).Elem() }

// noteMoves fills every time of a row, moves the row as MoveZone would, and notes which times moved.
func noteMoves[T any](moves map[string]bool, of *table[T], shift zoneShift) {
	value := new(T)
	walk := func(fill bool, visit func(string, time.Time)) {
		for _, c := range slices.Concat(of.columns(value)) {
			switch field := c.field.(type) {
			case *instant:
				eachTime(reflect.ValueOf((*time.Time)(field)).Elem(), of.name+" "+c.name, fill, visit)
			case interface{ value() reflect.Value }:
				eachTime(field.value(), of.name+" "+c.name, fill, visit)
			}
		}
	}
	walk(true, func(string, time.Time) {})
	for _, candidate := range datedTables {
		if dated, ok := candidate.(datedTable[T]); ok {
			dated.shift(shift, value)
		}
	}
	walk(false, func(path string, t time.Time) { moves[path] = !t.Equal(sampleTime) })
}

func (p part[T]) noteMoves(moves map[string]bool, shift zoneShift) { noteMoves(moves, p.table, shift) }

func TestEveryStoredTimeIsMovedOrListedAsARealInstant(t *testing.T) {
	t.Parallel()
	moves := map[string]bool{}
	var columns []string
	expect.NoError(t, newFixture(t).db.Select(&columns, `
		select table_name || ' ' || column_name from information_schema.columns join information_schema.tables using (table_schema, table_name)
		where table_schema = current_schema() and table_type = 'BASE TABLE' and data_type like 'timestamp%'
		  and table_name not like 'river%' and table_name <> 'schema_versions'`))
	for _, column := range columns {
		moves[column] = column == "installation restored_at" // see TestAMoveKeepsARestoreInItsPlaceAmongThePeriods
	}
	shift := zoneShift{time.UTC, zoneNamed(t, "America/Lima")}
	noteMoves(moves, plans, shift)
	noteMoves(moves, coupons, shift)
	noteMoves(moves, customers, shift)
	noteMoves(moves, balanceEntries, shift)
	for _, p := range parts {
		p.(interface {
			noteMoves(map[string]bool, zoneShift)
		}).noteMoves(moves, shift)
	}

	for table, names := range realInstants {
		for name := range strings.FieldsSeq(names) {
			if moved, stored := moves[table+" "+name]; moved || !stored {
				t.Errorf("%s %s is listed as a real instant, and is moved or not stored", table, name)
			}
			delete(moves, table+" "+name)
		}
	}
	for path, moved := range moves {
		if !moved {
			t.Errorf("%s: move it in zone_dates.go if it is a calendar date, or else list it in realInstants", path)
		}
	}
}
