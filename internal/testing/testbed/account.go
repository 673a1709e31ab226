package testbed

import (
	"cmp"
	"net/http/httptest"
	"testing"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/mercadopago"
	"github.com/billingd/billingd/gateways/pagopar"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
)

var pagoparDriver, mercadoPagoDriver = pagopar.Driver(), mercadopago.Driver()

// Drivers lists those of the accounts of a bed.
func Drivers() []*gateways.Driver { return []*gateways.Driver{pagoparDriver, mercadoPagoDriver} }

// Accounts has one account of each driver, on the simulator at that address.
func Accounts(simulatorURL string) gateways.Accounts {
	return gateways.Accounts{
		{Name: pagopar.Name, Driver: pagoparDriver, Settings: &pagopar.Settings{BaseURL: simulatorURL, FormaPago: 9,
			PublicKey: gateways.NewSecret(simulator.PagoparPublicKey), PrivateKey: gateways.NewSecret(simulator.PagoparPrivateKey)}},
		mercadoPagoAccount(mercadopago.Name, simulatorURL, "ARS"),
	}
}

func mercadoPagoAccount(name, simulatorURL string, currency billing.Currency) gateways.Account {
	return gateways.Account{Name: name, Driver: mercadoPagoDriver, Settings: &mercadopago.Settings{
		BaseURL: simulatorURL, Currency: currency, ZeroAmountValidation: true, AccessToken: gateways.NewSecret(simulator.MercadoPagoAccessToken),
		PublicKey: gateways.NewSecret(simulator.MercadoPagoPublicKey), WebhookSecret: gateways.NewSecret(simulator.MercadoPagoWebhookSecret)}}
}

// MoreAccount is a further MercadoPago account, which gets a simulator of its own.
type MoreAccount struct {
	Name     string
	Currency billing.Currency
}

func (b *Bed) addAccount(account MoreAccount) {
	sim, server := serveSimulator(b.T, simulator.Options{MercadoPagoCurrency: string(account.Currency)})
	if b.moreSimulators == nil {
		b.moreSimulators = map[string]*simulator.Simulator{}
	}
	b.moreSimulators[account.Name] = sim
	b.Accounts = append(b.Accounts, mercadoPagoAccount(account.Name, server.URL, account.Currency))
}

// SimulatorOf returns the simulator that plays an account.
func (b *Bed) SimulatorOf(account string) *simulator.Simulator {
	return cmp.Or(b.moreSimulators[account], b.Simulator)
}

func serveSimulator(t testing.TB, options simulator.Options) (*simulator.Simulator, *httptest.Server) {
	sim := expect.Must(simulator.New(options))(t)
	server := httptest.NewServer(sim)
	t.Cleanup(func() {
		sim.ClearFaults()
		server.CloseClientConnections()
		server.Close()
	})
	return sim, server
}
