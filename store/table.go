package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// table reads and writes many rows of one kind with one statement, from one list of its columns.
type table[T any] struct {
	name string
	// columns lists those that are written once, the key first, and those that may change.
	columns func(*T) (fixed, changing []column)
	// list names the columns for a select, with the table called t.
	list                 string
	insertSQL, updateSQL string
}

func newTable[T any](name string, columns func(*T) (fixed, changing []column)) *table[T] {
	fixed, changing := columns(new(T))
	key := fixed[0].name
	var all, changed, arrays, assignments []string
	for _, c := range slices.Concat(fixed, changing) {
		all = append(all, c.name)
	}
	for i, c := range slices.Concat(fixed[:1], changing) {
		changed = append(changed, c.name)
		arrays = append(arrays, fmt.Sprintf("$%d::%s[]", i+1, c.sqlType()))
		assignments = append(assignments, c.name+" = v."+c.name)
	}
	return &table[T]{
		name: name, columns: columns,
		list:      "t." + strings.Join(all, ", t."),
		insertSQL: fmt.Sprintf("copy %s (%s) from stdin", name, strings.Join(all, ", ")),
		updateSQL: fmt.Sprintf(`update %s t set %s from unnest(%s) as v (%s) where t.%s = v.%[5]s collate "C"`,
			name, strings.Join(assignments[1:], ", "), strings.Join(arrays, ", "), strings.Join(changed, ", "), key),
	}
}

// scan reads the present row, whose first columns go to extra. On an error the row is returned
// with the columns that came before the bad one.
func (t *table[T]) scan(rows *sql.Rows, extra ...any) (*T, error) {
	row := new(T)
	fixed, changing := t.columns(row)
	fields := append(make([]any, 0, len(extra)+len(fixed)+len(changing)), extra...)
	for _, columns := range [][]column{fixed, changing} {
		for _, c := range columns {
			fields = append(fields, c.field)
		}
	}
	if err := rows.Scan(fields...); err != nil {
		return row, fmt.Errorf("reading %s: %w", t.name, err)
	}
	return row, nil
}

// all returns the rows that the clauses after "from table t" select.
func (t *table[T]) all(ctx context.Context, db querier, clauses string, args ...any) (list []*T, err error) {
	err = eachRow(ctx, db, "select "+t.list+" from "+t.name+" t "+clauses, args, func(rows *sql.Rows) error {
		row, err := t.scan(rows)
		list = append(list, row)
		return err
	})
	return list, err
}

// one returns the first row that the clauses select, or nil.
func (t *table[T]) one(ctx context.Context, db querier, clauses string, args ...any) (*T, error) {
	list, err := t.all(ctx, db, clauses, args...)
	if err != nil || len(list) == 0 {
		return nil, err
	}
	return list[0], nil
}

// fingerprint differs between two states of a row exactly if an update would. It is never empty.
func (t *table[T]) fingerprint(row *T) (string, error) {
	_, changing := t.columns(row)
	b := append(make([]byte, 0, 512), 0)
	for _, c := range changing {
		var err error
		if b, _, err = c.encode(b); err != nil {
			return "", err
		}
		b = append(b, 0)
	}
	return string(b), nil
}

func (t *table[T]) insert(ctx context.Context, tx *sql.Tx, rows ...*T) error {
	if len(rows) == 0 {
		return nil
	}
	var scratch []byte
	var values []any
	return copyIn(ctx, tx, t.insertSQL, func(add func(...any) error) error {
		for _, row := range rows {
			fixed, changing := t.columns(row)
			values = values[:0]
			for _, c := range append(fixed, changing...) {
				encoded, present, err := c.encode(scratch[:0])
				if err != nil {
					return err
				}
				if scratch, values = encoded, append(values, nil); present {
					values[len(values)-1] = string(encoded)
				}
			}
			if err := add(values...); err != nil {
				return err
			}
		}
		return nil
	})
}

func (t *table[T]) update(ctx context.Context, tx *sql.Tx, rows ...*T) error {
	if len(rows) == 0 {
		return nil
	}
	var arrays [][]byte
	var scratch []byte
	for _, row := range rows {
		fixed, changing := t.columns(row)
		if arrays == nil {
			arrays = make([][]byte, 1+len(changing))
		}
		for i, c := range append(fixed[:1], changing...) {
			encoded, present, err := c.encode(scratch[:0])
			if err != nil {
				return err
			}
			scratch, arrays[i] = encoded, appendElement(arrays[i], encoded, present)
		}
	}
	args := make([]any, len(arrays))
	for i, array := range arrays {
		args[i] = "{" + string(array[1:]) + "}"
	}
	_, err := tx.ExecContext(ctx, t.updateSQL, args...)
	return err
}

// appendElement adds a comma and an element to the text of an array.
func appendElement(array, element []byte, present bool) []byte {
	if !present {
		return append(array, ",NULL"...)
	}
	array = append(array, ',', '"')
	for _, c := range element {
		if c == '"' || c == '\\' {
			array = append(array, '\\')
		}
		array = append(array, c)
	}
	return append(array, '"')
}

// copyIn runs a COPY statement with the rows that fill adds.
func copyIn(ctx context.Context, tx *sql.Tx, statement string, fill func(add func(...any) error) error) (err error) {
	stream, err := tx.PrepareContext(ctx, statement)
	if err != nil {
		return err
	}
	defer func() {
		if closeErr := stream.Close(); err == nil {
			err = closeErr
		}
	}()
	add := func(values ...any) error {
		_, err := stream.Exec(values...)
		return err
	}
	if err := fill(add); err != nil {
		return err
	}
	return add() // ends the stream, and reports what the server made of it
}

// querier is the pool or a transaction.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func eachRow(ctx context.Context, db querier, query string, args []any, read func(*sql.Rows) error) (err error) {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	for rows.Next() {
		if err := read(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
