package exporter

import (
	"context"
	"iter"

	"github.com/billingd/billingd/store"
)

const pageSize = 1000

// All yields every record of one of the store's lists, holding one page at a time. An error is the last.
func All[Record any](ctx context.Context, filter store.Filter, list func(context.Context, store.Filter) (store.Page[Record], error)) iter.Seq2[*Record, error] {
	return func(yield func(*Record, error) bool) {
		for filter.Limit = pageSize; ; {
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
