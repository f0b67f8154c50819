package gateway

import (
	"context"
	"database/sql"
	"errors"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/lib/pq"
	"golang.org/x/crypto/bcrypt"

	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

const (
	minPasswordLength = 8
	// bcrypt reads no further.
	maxPasswordBytes = 72
)

// User is a member of staff.
type User struct {
	ID       string    `json:"id" check:"uuid"`
	Username string    `json:"username" check:"required" pattern:"^[^\\p{Z}\\p{C}]{1,100}$"`
	Active   *bool     `json:"active" default:"true"`
	Type     string    `json:"type" default:"staff" pattern:"^staff$"`
	Personal *Personal `json:"personal,omitempty"`
	// Home is the tenant that the user logs in to.
	Home     string         `json:"originalTenantId" check:"readonly"`
	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Personal is what a user is called and how to reach them.
type Personal struct {
	LastName  string `json:"lastName" check:"required"`
	FirstName string `json:"firstName,omitempty"`
	Email     string `json:"email,omitempty"`
}

// loginName is the form in which user names are compared.
func loginName(username string) string { return strings.ToLower(username) }

// CheckPassword refuses a password that is too weak, or too long, for a person to choose.
func CheckPassword(password string) error {
	if utf8.RuneCountInString(password) < minPasswordLength || len(password) > maxPasswordBytes {
		return problem.Invalid("password.invalid", "A password needs at least %d characters and at most %d bytes",
			minPasswordLength, maxPasswordBytes)
	}
	return nil
}

// AddUser creates a user in user.Home with the given permissions there, and fills in the user's id. In a consortium
// the user is affiliated with the central tenant too. With an empty password the user cannot log in yet.
// Any user ends the first-run links for good.
func (s *Store) AddUser(ctx context.Context, user *User, password string, permissions []string) error {
	if user.ID == "" {
		user.ID = wire.NewID()
	}
	if user.Metadata == nil {
		user.Metadata = user.Metadata.Stamp("", wire.Now())
	}
	doc, err := checked(user)
	if err != nil {
		return err
	}
	hash, err := s.hash(password)
	if err != nil {
		return err
	}
	return saveFailure(user, s.conn.Tx(ctx, func(tx tenant.Conn) error {
		// The foreign key's lock would not wait for a Join that is under way, and the user would miss the central tenant.
		if _, err := tx.Exec(ctx, `SELECT FROM quire_gateway.library WHERE tenant = $1 FOR SHARE`, user.Home); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			WITH added AS (
				INSERT INTO quire_gateway.account (id, doc, home, login, password_hash) VALUES ($1, $2, $3, $4, $5)),
			spent AS (DELETE FROM quire_gateway.first_run_key)
			INSERT INTO quire_gateway.affiliation (user_id, tenant, permissions)
			SELECT $1::uuid, $3::text, coalesce($6::text[], '{}')
			UNION ALL
			SELECT $1, c.central, '{}' FROM quire_gateway.library l JOIN quire_gateway.consortium c ON c.id = l.consortium_id
			WHERE l.tenant = $3 AND c.central <> $3`,
			user.ID, doc, user.Home, loginName(user.Username), hash, pq.StringArray(permissions))
		return err
	}))
}

// UpdateUser replaces a user's record. Deactivating ends the user's logins for good.
func (s *Store) UpdateUser(ctx context.Context, user *User) error {
	doc, err := checked(user)
	if err != nil {
		return err
	}
	_, err = s.conn.Exec(ctx, `
		UPDATE quire_gateway.account SET doc = $2, login = $3, generation = generation + (NOT $4::boolean)::integer
		WHERE id = $1`, user.ID, doc, loginName(user.Username), *user.Active)
	return saveFailure(user, err)
}

// SetPassword replaces a user's password and ends the user's logins.
func (s *Store) SetPassword(ctx context.Context, userID, password string) error {
	hash, err := s.hash(password)
	if err != nil {
		return err
	}
	_, err = s.conn.Exec(ctx, `
		UPDATE quire_gateway.account SET password_hash = $2, generation = generation + 1 WHERE id = $1`, userID, hash)
	return failed("set a password", err)
}

// UserNamed returns the user who logs in to a tenant under a name, or a 404 problem.
func (s *Store) UserNamed(ctx context.Context, home, username string) (*User, error) {
	users, err := jsontable.Select[User](ctx, s.conn, `
		SELECT doc FROM quire_gateway.account WHERE home = $1 AND login = $2`, home, loginName(username))
	if err != nil {
		return nil, failed("find a user", err)
	}
	if len(users) == 0 {
		return nil, problem.New(http.StatusNotFound, problem.Generic, "The tenant %s has no user named %s", home, username)
	}
	return &users[0], nil
}

// user returns a user who is affiliated with a tenant, or a 404 problem.
func (s *Store) user(ctx context.Context, in, id string) (*User, error) {
	users, err := jsontable.Select[User](ctx, s.conn, `
		SELECT a.doc FROM quire_gateway.account a JOIN quire_gateway.affiliation f ON f.user_id = a.id
		WHERE f.tenant = $1 AND a.id = $2`, in, id)
	if err != nil {
		return nil, failed("read a user", err)
	}
	if len(users) == 0 {
		return nil, problem.NotFound("user", id)
	}
	return &users[0], nil
}

// account is what a login needs to know of a user.
type account struct {
	ID           string `db:"id"`
	PasswordHash string `db:"password_hash"`
	Generation   int    `db:"generation"`
}

// activeAccount returns the account behind a name, or the zero value.
func (s *Store) activeAccount(ctx context.Context, home, username string) (account, error) {
	var found account
	err := s.conn.Get(ctx, &found, `
		SELECT id, password_hash, generation FROM quire_gateway.account WHERE home = $1 AND login = $2 AND active`,
		home, loginName(username))
	if errors.Is(err, sql.ErrNoRows) {
		return account{}, nil
	}
	return found, failed("find an account", err)
}

func (s *Store) hash(password string) (string, error) {
	if password == "" {
		return "", nil
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), s.passwordCost)
	return string(hash), failed("hash a password", err)
}

func checked(user *User) (string, error) {
	if err := wire.Check(user); err != nil {
		return "", err
	}
	doc, err := wire.Marshal(user)
	return string(doc), err
}

func saveFailure(user *User, err error) error {
	switch constraint, _ := jsontable.Violation(err); constraint {
	case "account_login_key":
		return problem.Invalid("usernameNotUnique", "The tenant %s already has a user named %s", user.Home, user.Username).
			With("username", user.Username)
	case "account_pkey", "affiliation_pkey":
		return problem.Invalid("idNotUnique", "There already is a user with the id %s", user.ID).With("id", user.ID)
	}
	return failed("save the user "+user.Username, err)
}
