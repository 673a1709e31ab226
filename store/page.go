package store

import (
	"context"
	"iter"
	"time"
)

// Filter chooses one page of a list. An empty field chooses all; each list says which it heeds.
type Filter struct {
	// Cursor is the Next of the page before.
	Cursor string
	Limit  int
	// Newest lists from the newest to the oldest.
	Newest bool
	// Since and Before bound the time of creation.
	Since, Before time.Time

	CustomerID, OrderID, Status, Plan, Name, Gateway, Currency, Email, Number string
	Types                                                                     []string
}

// Page is part of a list.
type Page[T any] struct {
	Items []*T
	// Next is the cursor that follows the last item. More says whether anything is there yet.
	Next string
	More bool
}

// All yields every record of one of the lists, holding one page at a time. An error is the last.
func All[T any](ctx context.Context, filter Filter, list func(context.Context, Filter) (Page[T], error)) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for filter.Limit = 1000; ; {
			page, err := list(ctx, filter)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, record := range page.Items {
				if !yield(record, nil) {
					return
				}
			}
			if filter.Cursor = page.Next; !page.More {
				return
			}
		}
	}
}
