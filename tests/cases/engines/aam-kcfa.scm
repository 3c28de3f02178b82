;;; entry: explore
;;; static: program=(app 1 (fn (id k0)
;;;     (app 2 id (fn (a ka) (app 3 ka a)) (fn (f)
;;;     (app 4 id (fn (b kb) (app 5 b b kb)) (fn (g)
;;;     (app 6 (fn (twice)
;;;       (app 7 twice f (fn (ff)
;;;       (app 8 twice g (fn (gg)
;;;       (app 9 ff f (fn (r)
;;;       (app 10 gg r (fn (s)
;;;       (app 11 id s k0))))))))))
;;;      (fn (h kh) (app 12 kh (fn (y ky) (app 13 h y (fn (z) (app 14 h z ky))))))))))))
;;;   (fn (x k) (app 15 k x))
;;;   (fn (answer) (halt)))
;;; call: 0 1
;;; call: 1 1
;;; call: 2 1
;;; gone: symbol?
;;; stays: terms are still told apart at run time
;;; slow: yes
(import (scheme base) (scheme cxr))

;; k-CFA for CPS as an abstracted abstract machine with one global store (Van Horn and Might, 2010).
;; A state is a call, an environment and a time. The program is static; k is dynamic.
(define-record-type closure (make-closure term env) closure? (term closure-term) (env closure-env))
(define-record-type state (make-state call env time) state? (call state-call) (env state-env) (time state-time))

(define (same-closure? a b)
  (and (eq? (closure-term a) (closure-term b)) (equal? (closure-env a) (closure-env b))))
(define (same-state? a b)
  (and (eq? (state-call a) (state-call b))
       (equal? (state-time a) (state-time b))
       (equal? (state-env a) (state-env b))))

(define (take-at-most k l) (if (or (<= k 0) (null? l)) '() (cons (car l) (take-at-most (- k 1) (cdr l)))))

(define (analyse program k)
  (define store '())
  (define changed #f)
  (define seen '())
  (define (fetch address)
    (let ((entry (assoc address store))) (if entry (cdr entry) '())))
  (define (join! address closures)
    (let ((entry (or (assoc address store)
                     (begin (set! store (cons (list address) store)) (car store)))))
      (for-each (lambda (c)
                  (unless (member c (cdr entry) same-closure?)
                    (set-cdr! entry (cons c (cdr entry)))
                    (set! changed #t)))
                closures)))
  ;; An environment maps a variable to its time of binding, so each entry is an address.
  (define (atom e env)
    (if (symbol? e) (fetch (assq e env)) (list (make-closure e env))))
  (define (step s)
    (let ((call (state-call s)) (env (state-env s)))
      (case (car call)
        ((halt) '())
        ((app) (let* ((time (take-at-most k (cons (cadr call) (state-time s))))
                      (operators (atom (caddr call) env))
                      (arguments (map (lambda (e) (atom e env)) (cdddr call))))
                 (map (lambda (c)
                        (let* ((term (closure-term c))
                               (addresses (map (lambda (x) (cons x time)) (cadr term))))
                          (for-each join! addresses arguments)
                          (make-state (caddr term) (append addresses (closure-env c)) time)))
                      operators))))))
  (define (visit s)
    (unless (member s seen same-state?)
      (set! seen (cons s seen))
      (for-each visit (step s))))
  (let round ()
    (set! changed #f)
    (set! seen '())
    (visit (make-state program '() '()))
    (if changed (round) (list (length seen) (length store)))))

(define (explore program k repeats)
  (do ((i 1 (+ i 1)) (result (analyse program k) (analyse program k)))
      ((>= i repeats) result)))
