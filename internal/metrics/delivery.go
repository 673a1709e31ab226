package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/billingd/billingd/store"
)

var (
	deliveriesWaiting = describe("deliveries_waiting", "Deliveries that wait for an attempt, counted up to 100,000.", "channel")
	deliveriesFailed  = describe("deliveries_failed", "Deliveries in the log that were given up, counted up to 100,000.", "channel")
	oldestDelivery    = describe("delivery_oldest_waiting_seconds", "How long the oldest delivery that waits has done so.", "channel")

	// attemptResults names an attempt by the state in which it left its delivery.
	attemptResults = map[store.DeliveryState]string{
		store.Delivered: "delivered", store.DeliveryWaiting: "retry", store.DeliveryDropped: "dropped", store.DeliveryFailed: "failed",
	}
)

func newAttempts() *prometheus.CounterVec {
	attempts := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "billingd_delivery_attempts_total", Help: "Attempts at webhooks and messages, by how they ended.",
	}, []string{"channel", "result"})
	for _, channel := range store.Channels() {
		for _, result := range attemptResults {
			attempts.WithLabelValues(string(channel), result)
		}
	}
	return attempts
}

// Attempted counts an attempt at a delivery.
func (m *Metrics) Attempted(channel store.Channel, state store.DeliveryState) {
	m.attempts.WithLabelValues(string(channel), attemptResults[state]).Inc()
}
