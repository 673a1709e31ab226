package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/billingd/billingd/internal/simulator"
)

// customer is a sample person, with the same id in billingd and at the gateway.
type customer struct {
	id      string
	gateway simulator.Gateway
	// card is the newest of their cards, which are numbered from firstCard.
	card int
	// cardGone is set once the gateway has stopped listing one of them, which leaves no trace in the ledger.
	cardGone bool
	busy     atomic.Bool
}

const firstCard = 100

// crowd is the customers, and the application that makes their requests.
type crowd struct {
	dice      *rand.Rand
	simulator *simulator.Simulator
	replicas  []*replica
	journal   *journal
	customers []*customer
	keys      int

	ctx     context.Context
	stop    context.CancelFunc
	errands sync.WaitGroup
	// latest has the errands of this step, and lastCharged the id in the latest paying call.
	latest      []chan struct{}
	lastCharged atomic.Int64
}

func newCrowd(ctx context.Context, dice *rand.Rand, t *trial) *crowd {
	c := &crowd{dice: dice, simulator: t.simulator, replicas: t.replicas, journal: t.journal}
	c.ctx, c.stop = context.WithCancel(ctx)
	return c
}

func (c *crowd) disperse() {
	c.stop()
	c.errands.Wait()
}

func (c *crowd) newCustomer() *customer {
	who := &customer{id: strconv.Itoa(len(c.customers) + 1), gateway: pick(c.dice, bothGateways...), card: firstCard - 1}
	c.customers = append(c.customers, who)
	return who
}

func (c *crowd) somePlan(who *customer) string {
	return string(who.gateway) + pick(c.dice, "-basic", "-basic", "-basic", "-pro", "-pro", "-weekly", "-weekly")
}

func (c *crowd) oddBehaviour() simulator.Behaviour {
	return pick(c.dice, simulator.SoftDecline, simulator.SoftDecline, simulator.DeclinesTwice, simulator.DeclinesTwice, simulator.DeclinesTwice,
		simulator.HardDecline, simulator.PendingApproved, simulator.PendingRejected, simulator.ReplyLost, simulator.GarbledReply, simulator.Slow)
}

func (c *crowd) newCard(who *customer) {
	behaviour := simulator.Approved
	if c.dice.IntN(8) == 0 {
		behaviour = c.oddBehaviour()
	}
	who.card++
	c.setCard(who, behaviour)
}

func (c *crowd) setCard(who *customer, behaviour simulator.Behaviour) {
	who.cardGone = who.cardGone || behaviour == simulator.NotListed
	if err := c.simulator.SetBehaviour(who.gateway, who.id, strconv.Itoa(who.card), behaviour); err != nil {
		c.journal.violate("the simulator refused a card: %v", err)
	}
}

// mendCards makes every card pay.
func (c *crowd) mendCards() (err error) {
	for _, who := range c.customers {
		for card := firstCard; card <= who.card; card++ {
			err = errors.Join(err, c.simulator.SetBehaviour(who.gateway, who.id, strconv.Itoa(card), simulator.Approved))
		}
	}
	return err
}

func (c *crowd) importSubscribers(ctx context.Context, s *site, p plan) error {
	var rows strings.Builder
	rows.WriteString("customer_id,name,email,document,plan,next_billing_date,gateway,gateway_customer_id,card_id,card_brand\n")
	for range p.customers {
		who := c.newCustomer()
		c.newCard(who)
		due := firstDay.Add(time.Duration(c.dice.IntN(min(p.days, 31))) * day)
		if c.dice.IntN(4) == 0 { // so that renewals also fall between the steps that are close together
			due = due.Add(time.Duration(c.dice.IntN(7*3600)) * time.Second)
		}
		fmt.Fprintf(&rows, "%s,Sample %[1]s,sample%[1]s@example.com,1000001,%s,%s,%s,%[1]s,%[5]d,visa\n",
			who.id, c.somePlan(who), due.Format(time.RFC3339), who.gateway, who.card)
	}
	if err := os.WriteFile(s.path("subscribers.csv"), []byte(rows.String()), 0o600); err != nil {
		return err
	}
	output, err := s.command(ctx, s.server.URL(), c.replicas[0].gateways.URL, firstDay, "import", "subscribers.csv").CombinedOutput()
	if err != nil {
		return fmt.Errorf("billingd import: %w\n%s", err, output)
	}
	return nil
}

var payer = regexp.MustCompile(`"identificador":"?(\d+)|"type":"customer","id":"(\d+)`)

func (c *crowd) noteCharged(payingCall []byte) {
	if match := payer.FindSubmatch(payingCall); match != nil {
		id, _ := strconv.ParseInt(string(match[1])+string(match[2]), 10, 64)
		c.lastCharged.Store(id)
	}
}

// stir sends some customers on an errand. The first is the one who was charged last, whose payment
// is the likeliest to be in flight.
func (c *crowd) stir(count int) {
	for i := range count {
		who := pick(c.dice, c.customers...)
		if id := c.lastCharged.Swap(0); i == 0 && id > 0 {
			who = c.customers[id-1]
		}
		if c.dice.IntN(8) == 0 {
			who = c.newCustomer()
		}
		// The errand is drawn also for one who is busy, so that the seed decides the later ones.
		requests, turn := c.errand(who), c.dice.IntN(30)
		if !who.busy.CompareAndSwap(false, true) {
			continue
		}
		done := make(chan struct{})
		c.latest = append(c.latest, done)
		c.errands.Go(func() {
			defer close(done)
			defer who.busy.Store(false)
			for _, q := range requests {
				c.send(q, turn)
			}
		})
	}
}

func (c *crowd) errand(who *customer) []request {
	path := "/v1/customers/" + who.id
	post := func(route, body string) request {
		c.keys++
		return request{method: http.MethodPost, path: path + route, body: body, key: fmt.Sprint("request-", c.keys)}
	}
	changeCard := func() request {
		c.newCard(who)
		return post("/cards", fmt.Sprintf(`{"gateway": %q, "gateway_customer_id": %q, "card_id": "%d"}`, who.gateway, who.id, who.card))
	}
	subscribe := func(name string) request {
		return post("/subscriptions", fmt.Sprintf(`{"plan": %q, "name": %q}`, c.somePlan(who), name))
	}
	if who.card < firstCard {
		details := fmt.Sprintf(`{"name": "Sample %s", "email": "sample%[1]s@example.com", "document": "1000001"}`, who.id)
		return []request{{method: http.MethodPut, path: path, body: details}, changeCard(), subscribe("main")}
	}
	subscription, when := "/subscriptions/"+pick(c.dice, "main", "main", "main", "extra"), pick(c.dice, "now", "now", "next_cycle")
	switch draw := c.dice.IntN(100); {
	case draw < 20:
		return []request{post(subscription+"/swap", fmt.Sprintf(`{"plan": %q, "when": %q}`, c.somePlan(who), when))}
	case draw < 25:
		return []request{post(subscription+"/quantity", fmt.Sprintf(`{"add": 1, "when": %q}`, when))}
	case draw < 37:
		return []request{post(subscription+"/cancel", fmt.Sprintf(`{"when": %q}`, pick(c.dice, "now", "period_end")))}
	case draw < 40:
		return []request{post(subscription+"/pause", ""), post(subscription+"/resume", "")}
	case draw < 55:
		return []request{subscribe(pick(c.dice, "main", "extra"))}
	case draw < 75:
		return []request{changeCard()}
	case draw < 88: // Its description is its own, so the judge can tell if a repeat was charged again.
		currency := map[simulator.Gateway]string{simulator.Pagopar: "PYG", simulator.MercadoPago: "ARS"}[who.gateway]
		return []request{post("/charges", fmt.Sprintf(`{"description": "Purchase %d", "amount": "%d", "currency": %q}`, c.keys+1, 2000+c.keys, currency))}
	case draw < 90:
		c.setCard(who, pick(c.dice, simulator.NotListed, simulator.NotListed, simulator.ExpiredAlias))
	default:
		c.setCard(who, c.oddBehaviour())
	}
	return nil
}

// send makes a request, one in five of them on two replicas at once.
func (c *crowd) send(q request, turn int) {
	var twin sync.WaitGroup
	if turn%5 == 0 && q.key != "" {
		twin.Go(func() { c.insist(q, turn+1) })
	}
	c.insist(q, turn)
	twin.Wait()
	c.journal.count(requestsMade)
}

// insist repeats a request, with its key, on one replica after another until it has an answer.
func (c *crowd) insist(q request, turn int) {
	for wait := 10 * time.Millisecond; c.ctx.Err() == nil; turn++ {
		if r := c.replicas[turn%len(c.replicas)]; r.serving() {
			got, err := r.call(c.ctx, q)
			if err == nil && got.status < http.StatusInternalServerError && !strings.Contains(got.body, "idempotency_key_in_use") {
				c.checkAnswer(q, got)
				return
			}
			c.journal.count(requestsRepeated)
			wait = min(2*wait, 500*time.Millisecond)
		}
		_ = sleep(c.ctx, wait)
	}
}

// checkAnswer allows for customers who ask for what their subscription's state forbids.
func (c *crowd) checkAnswer(q request, got answer) {
	switch {
	case got.status < http.StatusMultipleChoices:
		c.journal.count(requestsGranted)
	case got.status == http.StatusPaymentRequired, got.status == http.StatusConflict:
	case strings.Contains(got.body, "subscription_not_found"), strings.Contains(got.body, "card_not_found"):
	default:
		c.journal.violate("%s %s %s was answered %d %s", q.method, q.path, q.body, got.status, got.body)
	}
}

// linger gives this step's errands a moment to end. One that waits for a dead replica's lease goes on into the next steps.
func (c *crowd) linger() {
	enough, cancel := context.WithTimeout(c.ctx, 50*time.Millisecond)
	defer cancel()
	for _, done := range c.latest {
		select {
		case <-done:
		case <-enough.Done():
		}
	}
	c.latest = nil
}

// finish waits until every request has its answer.
func (c *crowd) finish(ctx context.Context) error {
	done := make(chan struct{})
	go func() { c.errands.Wait(); close(done) }()
	select {
	case <-done:
		return ctx.Err()
	case <-time.After(patience):
		return errors.New("a customer's request still fails after the faults have stopped")
	}
}
