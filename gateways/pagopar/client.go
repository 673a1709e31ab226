// Package pagopar saves and charges cards and opens payment pages through Pagopar, in Paraguay.
// Pagopar has no idempotency key and no declined state, so each order is paid at most once and only
// its lookup says what happened.
package pagopar

import (
	"context"
	"crypto/sha1" //nolint:gosec // Pagopar defines its tokens as SHA-1.
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // Deadlines are in Asunción time, also on a host without zone files.

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

// Name is the driver's name. The account in the driver's own section of the settings has this name too.
const Name = "pagopar"

// Config is what a Client needs. Its BaseURL is the host, without /api.
type Config struct {
	gateways.Options
	PublicKey, PrivateKey string
	// PaymentMethod is the orders' forma_pago. 0 leaves the field out, which some accounts need.
	PaymentMethod int
}

// controls lets a Client embed these methods under a name that is not exported.
type controls = wire.Controls

// Client is a gateways.Gateway, Refunder, CardSaver, HostedCheckout and PaymentFetcher.
// Its Close drops the idle connections.
type Client struct {
	controls
	config    Config
	transport *wire.Transport
	// cardAccess and lookupAccess are the credentials of the frequent calls, which never change.
	cardAccess, lookupAccess access
}

var (
	_ gateways.Gateway        = (*Client)(nil)
	_ gateways.CardSaver      = (*Client)(nil)
	_ gateways.HostedCheckout = (*Client)(nil)
	_ gateways.PaymentFetcher = (*Client)(nil)
	_ gateways.Refunder       = (*Client)(nil)
)

// New checks the settings and makes no request.
func New(config Config) (*Client, error) {
	section := config.Section(Name)
	if config.PublicKey == "" || config.PrivateKey == "" {
		return nil, fmt.Errorf("pagopar needs both %s.public_key and %[1]s.private_key", section)
	}
	if config.PaymentMethod < 0 {
		return nil, fmt.Errorf("%s.forma_pago cannot be negative; use 9, or 0 to leave it out", section)
	}
	if strings.HasSuffix(strings.TrimRight(config.BaseURL, "/"), "/api") {
		return nil, fmt.Errorf("%s.base_url must be the host alone, without /api", section)
	}
	transport, err := wire.New(wire.Config{
		Options:     config.Options,
		Name:        Name,
		IdleTimeout: 1500 * time.Millisecond, // Pagopar closes an idle connection after two seconds.
		Secrets:     []string{config.PrivateKey, config.PublicKey},
		Harmless:    []string{"resultado", "datos", "entorno", "pagado", "cancelado", "monto", "monto_total", "forma_pago", "tipo_pedido", "proveedor", "fecha_maxima_pago", "fecha_pago"},
	})
	if err != nil {
		return nil, err
	}
	client := &Client{controls: transport, config: config, transport: transport}
	client.cardAccess = client.access("PAGO-RECURRENTE")
	client.lookupAccess = client.access("CONSULTA")
	return client, nil
}

// Limits returns what Pagopar takes in one order.
func (c *Client) Limits() billing.GatewayLimits {
	limits := Limits()
	limits.Name = c.transport.Account()
	return limits
}

// Ready checks that Pagopar takes the keys, and that their environment fits the mode.
func (c *Client) Ready(ctx context.Context) error { return c.transport.Ready(ctx, c.probe) }

func (c *Client) probe(ctx context.Context) error {
	answer, err := c.call(ctx, merchantData, struct {
		Token     string `json:"token"`
		PublicKey string `json:"public_key"`
	}{c.token("DATOS-COMERCIO"), c.config.PublicKey})
	if err != nil {
		return err
	}
	if !answer.accepted {
		return errors.New(answer.explain())
	}
	environment := normalise(wire.Scalar(firstOf(answer.result).Get("entorno")))
	staging := containsAny(environment, " staging", " desarrollo", " dev", " sandbox", " test", " prueba")
	production := containsAny(environment, " produc", " prod ", " live ")
	switch {
	case c.config.Live && staging && !production:
		return errors.New("the keys are for staging and mode is live; set the production keys, or mode: sandbox")
	case !c.config.Live && production && !staging:
		return errors.New("the keys are for production and mode is sandbox; set the staging keys, or mode: live")
	}
	return nil
}

// access is the credentials as most requests carry them.
type access struct {
	Token     string `json:"token"`
	PublicKey string `json:"token_publico"`
}

func (c *Client) access(suffix string) access { return access{c.token(suffix), c.config.PublicKey} }

func (c *Client) token(suffix string) string {
	sum := sha1.Sum([]byte(c.config.PrivateKey + suffix)) //nolint:gosec // See the import.
	return hex.EncodeToString(sum[:])
}

var (
	merchantData = endpoint("check", wire.Probe, "comercios/2.0/datos-comercio/")
	createOrder  = endpoint("create_order", wire.Preparation, "comercios/2.0/iniciar-transaccion")
	listCards    = endpoint("list_cards", wire.Preparation, "pago-recurrente/3.0/listar-tarjeta/")
	payOrder     = endpoint("pay", wire.PaymentOnce, "pago-recurrente/3.0/pagar/")
	getOrder     = endpoint("get_order", wire.Lookup, "pedidos/1.1/traer")
	reverseOrder = endpoint("refund", wire.PaymentOnce, "pedidos/1.1/reversar")
	addCustomer  = endpoint("add_customer", wire.Preparation, "pago-recurrente/3.0/agregar-cliente/")
	openForm     = endpoint("open_form", wire.Preparation, "pago-recurrente/3.0/agregar-tarjeta/")
	confirmForm  = endpoint("save_card", wire.Preparation, "pago-recurrente/3.0/confirmar-tarjeta/")
	deleteCard   = endpoint("delete_card", wire.Preparation, "pago-recurrente/3.0/eliminar-tarjeta/")
	openPage     = endpoint("open_page", wire.Preparation, "comercios/2.0/iniciar-transaccion")
)

// chargingOperations lists the operations whose refusal can stop the gateway. Other operations may need a
// permission or a field that charging does not.
var chargingOperations = []string{merchantData.Operation, createOrder.Operation, listCards.Operation, payOrder.Operation, getOrder.Operation}

func endpoint(operation string, kind wire.Kind, path string) wire.Request {
	header := http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json"}, "User-Agent": {"billingd"}}
	return wire.Request{Operation: operation, Kind: kind, Method: http.MethodPost, Path: "/api/" + path, Header: header}
}

// call returns an error unless Pagopar answered yes or no in its own envelope.
func (c *Client) call(ctx context.Context, request wire.Request, payload any) (answer, error) {
	body, err := json.Marshal(payload)
	if err != nil {
		return answer{}, fmt.Errorf("%s %w: %w", request.Operation, wire.ErrNotSent, err)
	}
	request.Body = string(body)

	var decoded answer
	reply, err := c.transport.Send(ctx, request)
	if err == nil {
		decoded, err = c.decode(request, reply)
	}
	c.transport.Record(request.Operation, reply, err)

	if !slices.Contains(chargingOperations, request.Operation) {
		return decoded, err
	}
	switch {
	case reply.Status == http.StatusUnauthorized || reply.Status == http.StatusForbidden:
		c.transport.Stop(err)
	case decoded.fault == accountFault:
		c.transport.Stop(errors.New(decoded.explain()))
	}
	return decoded, err
}
