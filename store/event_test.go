package store

import (
	"strings"
	"testing"

	"github.com/billingd/billingd/billing"
)

func TestReaderSkipsNoEventThatCommitsLate(t *testing.T) {
	t.Parallel()
	b, ctx := newBooks(t), t.Context()
	write := func(tx *Tx, customerID string) error {
		return tx.exec(ctx, `insert into announcements (customer_id, types, created_at, data) values ($1, '{order.paid}', now(), '{}')`, customerID)
	}
	filter := Filter{Limit: 10}
	read := func() string {
		var customers []string
		for _, event := range must(b.Events(ctx, filter))(t).Items {
			customers, filter.Cursor = append(customers, event.CustomerID), event.ID
		}
		return strings.Join(customers, " ")
	}
	for _, end := range []struct {
		with error
		want string
	}{{nil, "slow quick"}, {ErrRollback, "quick"}} {
		b.do(func(tx *Tx) error { return write(tx, "early") })
		b.do(func(slow *Tx) error {
			check(t, write(slow, "slow"))
			b.do(func(quick *Tx) error { return write(quick, "quick") })
			equal(t, "while a writer is open", read(), "early")
			return end.with
		})
		equal(t, "once it has ended", read(), end.want)
	}
}

func TestSavedEventsHoldBackTheReaderUntilTheirCommit(t *testing.T) {
	t.Parallel()
	b, ctx := newBooks(t), t.Context()
	b.subscribe(1, nil)
	b.do(func(slow *Tx) error {
		a := must(slow.Lock(ctx, "1"))(t)
		must(a.Bill("ARS"))(t)
		must(slow.Save(ctx, a))(t)
		b.exec(`insert into announcements (customer_id, types, created_at, data) values ('2', '{order.paid}', now(), '{}')`)
		equal(t, "events before the commit", len(must(b.Events(ctx, Filter{Limit: 10}))(t).Items), 0)
		return nil
	})
	equal(t, "events after it", len(must(b.Events(ctx, Filter{Limit: 10}))(t).Items), 3)
}

func TestPagesOfEventsEndInsideAnAnnouncementAndLoseNone(t *testing.T) {
	t.Parallel()
	b := newBooks(t)
	b.exec(`insert into announcements (customer_id, types, created_at, data) values
		('1', '{a,b,c}', now(), '{}'), ('1', '{d}', now(), '{}'), ('1', '{e,f}', now(), '{}')`)
	for newest, want := range map[bool]string{false: "abcdef", true: "fedcba"} {
		for limit := 1; limit <= 4; limit++ {
			var got string
			for filter, more := (Filter{Limit: limit, Newest: newest}), true; more; {
				page := must(b.Events(t.Context(), filter))(t)
				for _, event := range page.Items {
					got += string(event.Type)
				}
				filter.Cursor, more = page.Next, page.More
			}
			equal(t, "events", got, want)
		}
	}
}

func TestTotalsCrossTheGapOfARestoreInOneStep(t *testing.T) {
	t.Parallel()
	b, ctx := newBooks(t), t.Context()
	const announce = `insert into announcements (customer_id, types, created_at, data) values ('1', '{a,b}', now(), '{}')`
	b.exec(announce)
	must(b.MarkRestored(ctx, sampleTime))(t)
	b.exec(announce)
	counted, horizon := 0, must(b.EventHorizon(ctx))(t)
	counting := Counting{Types: []billing.EventType{"a", "b"}, Count: func(*billing.Event, bool) []Total { counted++; return nil }}
	for _, wantMore := range []bool{true, false} {
		b.do(func(tx *Tx) error {
			equal(t, "more", must(tx.RollUp(ctx, counting, horizon))(t), wantMore)
			return nil
		})
	}
	equal(t, "events counted", counted, 4)
}
