// Package exporter writes the books out as CSV or as JSON lines, a page at a time.
package exporter

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// Export is one kind of object in one format.
type Export struct {
	kind  string
	lines bool
}

type writer func(ctx context.Context, books *store.Store, moment billing.Moment, lines bool, out io.Writer) error

var kinds = map[string]writer{
	"subscriptions": writerOf((*store.Store).Subscriptions, billing.Moment.SubscriptionView, subscriptionColumns),
	"orders":        writerOf((*store.Store).Orders, billing.Moment.OrderView, orderColumns),
	"payments":      writerOf((*store.Store).Payments, billing.Moment.PaymentView, paymentColumns),
	"events":        writerOf((*store.Store).Events, localEvent, eventColumns),
}

// Kinds lists what can be exported.
func Kinds() []string { return slices.Sorted(maps.Keys(kinds)) }

// New checks the kind, and the format: csv or jsonl.
func New(kind, format string) (Export, error) {
	if kinds[kind] == nil {
		return Export{}, fmt.Errorf("cannot export %q%s; choose one of %s", kind, billing.DidYouMean(kind, Kinds()), strings.Join(Kinds(), ", "))
	}
	if format != "csv" && format != "jsonl" {
		return Export{}, fmt.Errorf("--format must be csv or jsonl, not %q", format)
	}
	return Export{kind: kind, lines: format == "jsonl"}, nil
}

// Write writes every object of the kind, as it looks at that moment.
func (e Export) Write(ctx context.Context, books *store.Store, moment billing.Moment, out io.Writer) error {
	return kinds[e.kind](ctx, books, moment, e.lines, out)
}

func localEvent(moment billing.Moment, event *billing.Event) billing.Event {
	local := *event
	local.CreatedAt = event.CreatedAt.In(moment.Zone)
	return local
}

func writerOf[Record, View any](list func(*store.Store, context.Context, store.Filter) (store.Page[Record], error),
	show func(billing.Moment, *Record) View, columns func(View) []cell) writer {
	return func(ctx context.Context, books *store.Store, moment billing.Moment, lines bool, out io.Writer) error {
		write, end := jsonLines[View](out)
		if !lines {
			write, end = sheet(out, columns)
		}
		page := func(ctx context.Context, filter store.Filter) (store.Page[Record], error) {
			return list(books, ctx, filter)
		}
		for record, err := range store.All(ctx, store.Filter{}, page) {
			if err == nil {
				err = write(show(moment, record))
			}
			if err != nil {
				return err
			}
		}
		return end()
	}
}

func jsonLines[View any](out io.Writer) (write func(View) error, end func() error) {
	buffered := bufio.NewWriter(out)
	encoder := json.NewEncoder(buffered)
	encoder.SetEscapeHTML(false)
	return func(view View) error { return encoder.Encode(view) }, buffered.Flush
}
