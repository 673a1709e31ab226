package store

import (
	"context"

	"github.com/billingd/billingd/billing"
)

// GatewayMinimum is the smallest charge that a gateway account takes in a currency, in minor units.
type GatewayMinimum struct {
	Gateway  string           `db:"gateway"`
	Currency billing.Currency `db:"currency"`
	Minimum  int64            `db:"minimum"`
}

// GatewayMinimums lists the minimums that are known.
func (s *Store) GatewayMinimums(ctx context.Context) (known []GatewayMinimum, err error) {
	err = s.db.SelectContext(ctx, &known, `select gateway, currency, minimum from gateway_minimums`)
	return known, err
}

// SaveGatewayMinimum stores a minimum. A guess does not replace a minimum that is known.
func (s *Store) SaveGatewayMinimum(ctx context.Context, m GatewayMinimum, isGuess bool) error {
	_, err := s.db.ExecContext(ctx, `
		insert into gateway_minimums (gateway, currency, minimum, highest) values ($1, $2, $3, $3)
		on conflict (gateway, currency) do update set minimum = $3, highest = greatest(gateway_minimums.highest, $3)
		where not $4 and gateway_minimums.minimum <> $3`,
		m.Gateway, m.Currency, m.Minimum, isGuess)
	return err
}
