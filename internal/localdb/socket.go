package localdb

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/lib/pq"
)

const (
	port       = "5432" // only names the socket; nothing listens on TCP
	socketName = ".s.PGSQL." + port
	// The longest socket path on macOS. Linux allows 107.
	maxSocketPath = 103
)

// socket is this process's way to the server's socket.
type socket struct {
	dir      string
	shortcut *os.File // the private folder that holds a link to the data folder, if one is needed
}

// openSocket goes through a link in a new private folder when dataDir cannot
// be written in an address. Each process has its own, so there is no agreed
// name in a shared folder for another user to take first.
func openSocket(dataDir string) (socket, error) {
	if addressable(dataDir) {
		return socket{dir: dataDir}, nil
	}
	base := os.TempDir()
	if !addressable(filepath.Join(base, "billingd-4294967295", "pg")) {
		base = "/tmp"
	}
	dir, err := os.MkdirTemp(base, "billingd-")
	if err != nil {
		return socket{}, fmt.Errorf("%s cannot be a socket's address (at most %d bytes, no comma), and no link to it can be made; choose a shorter folder: %w", filepath.Join(dataDir, socketName), maxSocketPath, err)
	}
	s := socket{dir: filepath.Join(dir, "pg")}
	if s.shortcut, err = os.Open(dir); err != nil {
		return socket{}, errors.Join(err, os.Remove(dir))
	}
	// systemd-tmpfiles spares a locked folder, however old. Where folders
	// cannot be locked the link works all the same.
	_ = syscall.Flock(int(s.shortcut.Fd()), syscall.LOCK_SH|syscall.LOCK_NB)
	if err := os.Symlink(dataDir, s.dir); err != nil {
		return socket{}, errors.Join(err, s.close())
	}
	return s, nil
}

// addressable is false for a comma because clients read it as a list of hosts.
func addressable(dir string) bool {
	return filepath.IsAbs(dir) && len(filepath.Join(dir, socketName)) <= maxSocketPath && !strings.Contains(dir, ",")
}

func (s socket) close() error {
	if s.shortcut == nil {
		return nil
	}
	return errors.Join(os.RemoveAll(s.shortcut.Name()), s.shortcut.Close())
}

func (s socket) url(name string) string {
	query := url.Values{"host": {s.dir}, "port": {port}, "user": {superuser}, "sslmode": {"disable"}}
	// psql does not read + as a space.
	return "postgres:///" + url.PathEscape(name) + "?" + strings.ReplaceAll(query.Encode(), "+", "%20")
}

// connector refuses an environment that would send URL's users elsewhere.
func (s socket) connector() (*pq.Connector, error) {
	config, err := pq.NewConfig(s.url(database))
	if err != nil {
		return nil, fmt.Errorf("check the PG* environment variables: %w", err)
	}
	if config.Hostaddr.IsValid() {
		return nil, errors.New("PGHOSTADDR would send connections to another server: unset it, or set database.url")
	}
	config.ConnectTimeout = 5 * time.Second // a context does not end the wait for a frozen server
	return pq.NewConnectorConfig(config)
}

// ping returns nil if the server is open for work, even if it is full.
func ping(ctx context.Context, connector *pq.Connector) error {
	conn, err := connector.Connect(ctx)
	if err == nil {
		return conn.Close()
	}
	if refusal(err) == "too_many_connections" {
		return nil
	}
	return err
}

// refusal names the server's reason for err, or is empty if it gave none.
func refusal(err error) string {
	if answer, ok := errors.AsType[*pq.Error](err); ok {
		return answer.Code.Name()
	}
	return ""
}
