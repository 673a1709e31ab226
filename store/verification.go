package store

import (
	"context"
	"time"
)

// Verification is the record of a test charge.
type Verification struct {
	OrderID    string    `db:"order_id"`
	CustomerID string    `db:"customer_id"`
	Gateway    string    `db:"gateway"`
	StartedAt  time.Time `db:"started_at"`
	// NotifiedAt is when a daemon first accepted a notification of the payment, or nil.
	NotifiedAt *time.Time `db:"notified_at"`
	// Refused is set if a daemon refused the signature of one of the gateway's notifications soon after the start.
	Refused bool `db:"refused"`
}

const verificationColumns = `v.order_id, v.customer_id, v.gateway, v.started_at, v.notified_at, v.refused`

// AddVerification records a verification beside its order.
func (tx *Tx) AddVerification(ctx context.Context, orderID, customerID, gateway string) error {
	return tx.exec(ctx, `insert into verifications (order_id, customer_id, gateway) values ($1, $2, $3)`, orderID, customerID, gateway)
}

// Verification reads the verification of an order.
func (s *Store) Verification(ctx context.Context, orderID string) (v Verification, err error) {
	err = s.db.GetContext(ctx, &v, `select `+verificationColumns+` from verifications v where order_id = $1`, orderID)
	return v, err
}

// UnfinishedVerifications lists the verifications whose order is open, or is paid and is still to be refunded.
func (s *Store) UnfinishedVerifications(ctx context.Context) (unfinished []Verification, err error) {
	err = s.db.SelectContext(ctx, &unfinished, `
		select `+verificationColumns+` from verifications v
		where (select status = 'open' or (status = 'paid' and (
		           select count(*) < 3 and count(*) filter (where r.status <> 'not_charged') = 0
		           from refunds r where r.customer_id = o.customer_id and r.order_id = o.id))
		       from orders o where o.id = v.order_id)
		order by v.order_id`)
	return unfinished, err
}

// NoteNotification marks the verification, if there is one, whose payment a gateway has just announced.
func (s *Store) NoteNotification(ctx context.Context, gateway, gatewayPaymentID string) error {
	_, err := s.db.ExecContext(ctx, `
		update verifications set notified_at = now()
		where gateway = $1 and notified_at is null
		and order_id = (select order_id from payments where gateway_id = $2 and gateway = $1 and gateway_id <> '' and gateway <> 'manual')`,
		gateway, gatewayPaymentID)
	return err
}

// NoteRefusedNotification marks the gateway's verifications of the last hour.
func (s *Store) NoteRefusedNotification(ctx context.Context, gateway string) error {
	_, err := s.db.ExecContext(ctx, `update verifications set refused = true where gateway = $1 and not refused and started_at > now() - interval '1 hour'`, gateway)
	return err
}
