package store

import (
	"cmp"
	"context"
	"database/sql"

	"github.com/billingd/billingd/billing"
)

// Entitlement is a subscription with the features of each plan that it is on, or has queued.
type Entitlement struct {
	Subscription *billing.Subscription
	Features     map[string][]billing.Feature
}

var selectEntitlement = `
	select (select json_object_agg(p.code, p.features) from plans p
	        where p.code = any(array(select term -> 'terms' ->> 'plan' from json_array_elements(t.queued_terms) term) || t.plan)),
	       ` + subscriptions.list + `
	from subscriptions t where t.customer_id = $1 and t.name = $2
	order by t.ended_at is null desc, t.id desc limit 1`

// Entitlement reads the live subscription of a name, or else the last, in one indexed query.
func (s *Store) Entitlement(ctx context.Context, customerID, name string) (e Entitlement, err error) {
	query, err := s.entitlementQuery(ctx) //nolint:sqlclosecheck // it lives as long as the pool
	if err != nil {
		return e, err
	}
	rows, err := query.QueryContext(ctx, customerID, name)
	if err != nil {
		return e, err
	}
	defer rows.Close()
	if !rows.Next() {
		return e, cmp.Or(rows.Err(), billing.NoSubscription(customerID, name))
	}
	e.Subscription, err = subscriptions.scan(rows, doc(&e.Features))
	return e, err
}

// entitlementQuery is the one prepared statement: planning it would take longer than running it,
// and applications ask on every request.
func (s *Store) entitlementQuery(ctx context.Context) (*sql.Stmt, error) {
	if query := s.entitlement.Load(); query != nil {
		return query, nil
	}
	query, err := s.db.PrepareContext(ctx, selectEntitlement)
	if err == nil && !s.entitlement.CompareAndSwap(nil, query) {
		defer query.Close() // another request was quicker
	}
	return s.entitlement.Load(), err
}

// NoteUsageReport remembers the id of a report of use, for a customer who is locked. If the id is
// known it returns the amount that was reported with it, and else 0.
func (tx *Tx) NoteUsageReport(ctx context.Context, customerID, feature, id string, amount billing.Decimal) (earlier billing.Decimal, err error) {
	err = tx.tx.GetContext(ctx, &earlier, `
		with noted as (
			insert into usage_reports (customer_id, feature, id, amount) values ($1, $2, $3, $4) on conflict do nothing
		)
		select coalesce((select amount from usage_reports where customer_id = $1 and feature = $2 and id = $3), 0)`,
		customerID, feature, id, int64(amount))
	return earlier, err
}
