package store

import (
	"context"
	"database/sql"
	"errors"
	"time"
)

// MarkRestored notes that the books were restored from a backup, and returns the time of the last
// thing that they know of. Event ids jump ahead, so that a reader whose cursor is from the lost
// time misses nothing.
func (s *Store) MarkRestored(ctx context.Context, now time.Time) (known time.Time, err error) {
	err = s.db.GetContext(ctx, &known, `
		update installation set restored_at = $1
		returning coalesce(
			(select created_at from payments order by id desc limit 1),
			(select created_at from subscriptions order by id limit 1), $1)`, now)
	if err != nil {
		return known, err
	}
	_, err = s.db.ExecContext(ctx, `select setval('events_id_seq', last_event_id() + 1000000000)`)
	return known, err
}

// Subscriber returns the id of a subscription's customer, or "" if there is no such subscription.
func (s *Store) Subscriber(ctx context.Context, subscriptionID string) (customerID string, err error) {
	err = s.db.GetContext(ctx, &customerID, `select customer_id from subscriptions where id = $1`, subscriptionID)
	if errors.Is(err, sql.ErrNoRows) {
		return "", nil
	}
	return customerID, err
}
