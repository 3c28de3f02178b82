;;; The store of the 0-CFA, and all that changes it.
;;;
;;; The store is a vector: whether a variable has changed since the clock last moved; the clock; the state; each
;;; variable's set; each label's stamp; and then each call's targets, and the set that each watch last saw.
;;; What is empty, or has never happened, is #f.
;;;
;;;   layout    = #(signatures sites constants followed first-stamp size pool-writes data site-limit eager?)
;;;   signature = #(least most shape parameters rest next)      by label; first value and parameters follow shape
;;;   constant  = (variable . set)
;;;   site      = #(low high offset): its fields from low to below high are the variables at offset + field

(define entry-label 0)

(define-record-type state
  (make-state signatures sites pool-writes limit groups pooled readers)
  state?
  (signatures state-signatures)
  (sites state-sites)
  (pool-writes state-pool-writes)
  (limit state-limit)
  (groups state-groups)
  (pooled state-pooled)
  ;; The variables that follow each field and each result. Those come first in the store.
  (readers state-readers))

(define (clock store) (vector-ref store 1))
(define (store-state store) (vector-ref store 2))
(define (signature store label) (vector-ref (state-signatures (store-state store)) label))
(define (site store number) (vector-ref (state-sites (store-state store)) number))
(define (value store variable) (vector-ref store variable))

(define (make-store layout)
  (let ((store (make-vector (vector-ref layout 5) #f))
        (sites (vector-ref layout 1)))
    (vector-set! store 1 0)
    (vector-set! store 2 (make-state (vector-ref layout 0) sites (vector-ref layout 6)
                                     (vector-ref layout 8) (make-groups)
                                     (make-bytevector (vector-length sites) 0)
                                     (make-vector (vector-ref layout 3) '())))
    (fill-store! store (vector-ref layout 2))
    store))

(define (fill-store! store constants)
  (do ((i 0 (+ i 1))) ((= i (vector-length constants)))
    (let ((constant (vector-ref constants i)))
      (vector-set! store (car constant) (cdr constant)))))

;; Moves the clock on, if anything has changed, which makes every time stamp stale.
(define (tick! store)
  (when (vector-ref store 0)
    (vector-set! store 0 #f)
    (vector-set! store 1 (+ (clock store) 1))))

;;; Variables

;; Adds `more` to a place that holds `held`, and which `replace!` changes. `more` has grown from `less`, which may be
;; empty: a place that holds just that, as a mere copy does, needs no union.
(define-syntax add!
  (syntax-rules ()
    ((_ store place held replace! less more)
     (let ((old held))
       (cond ((eq? old more))
             ((or (eq? old less) (not old)) (replace! store place old more))
             (else
              (let ((new (combine store old more)))
                (unless (eq? new old)
                  (replace! store place old new))
                (pool-lost! store old more new))))))))

(define (grow! store to less more)
  (add! store to (value store to) change! less more))

(define (join! store to more)
  (grow! store to #f more))

(define (combine store a b)
  (let ((state (store-state store)))
    (union (state-groups state) (state-limit state) a b)))

(define (raise! store flag)
  (vector-set! store flag #t)
  (vector-set! store 0 #t))

(define (change! store variable old new)
  (vector-set! store variable new)
  (vector-set! store 0 #t)
  (let ((readers (state-readers (store-state store))))
    (when (< variable (vector-length readers))
      (tell! store (vector-ref readers variable) old new))))

(define (tell! store readers less more)
  (when (pair? readers)
    (tell-one! store (car readers) less more)
    (tell! store (cdr readers) less more)))

;; A reader is a variable or a relay: a pair of a set and its own readers, which stands outside the store.
(define (tell-one! store reader less more)
  (if (pair? reader)
      (add! store reader (car reader) relay! less more)
      (grow! store reader less more)))

(define (relay! store relay old new)
  (set-car! relay new)
  (tell! store (cdr relay) old new))

(define (follow! store reader variable)
  (let ((readers (state-readers (store-state store)))
        (set (value store variable)))
    (vector-set! readers variable (cons reader (vector-ref readers variable)))
    (when set
      (tell-one! store reader #f set))))

;;; Fields

(define (has-field? site field)
  (and (<= (vector-ref site 0) field) (< field (vector-ref site 1))))

(define (field-of site field)
  (+ (vector-ref site 2) field))

(define (pool-writes store field)
  (+ (state-pool-writes (store-state store)) field))

;; Does `body` for each of the sites `new` that is not among `old`.
(define-syntax each-new-site
  (syntax-rules ()
    ((_ (number old new) body)
     (let loop ((before old) (sites new))
       (cond ((or (eq? before sites) (null? sites)))
             ((or (null? before) (> (car sites) (car before)))
              (let ((number (car sites))) body)
              (loop before (cdr sites)))
             ((eq? (car sites) (car before)) (loop (cdr before) (cdr sites)))
             (else (loop (cdr before) sites)))))))

(define (load! store to field old new)
  (unless (null? (set-sites new))
    (each-new-site (number (all-sites old) (set-sites new))
      (let ((site (site store number)))
        (when (has-field? site field)
          (follow! store to (field-of site field)))))))

;; Writes `set`, which has grown from `less`, to a field of the sites that `new` adds to `old`.
(define (store! store field old new less set)
  (when (and new set)
    (each-new-site (number (all-sites old) (set-sites new))
      (let ((site (site store number)))
        (cond ((eq? number pool-site) (grow! store (pool-writes store field) less set))
              ((has-field? site field) (grow! store (field-of site field) less set)))))))

;; Pools the sites of `a` and `b`, if their union has the pool in their place.
(define (pool-lost! store a b union)
  (when (pool? (set-sites union))
    (cond ((not (pool? (set-sites a)))
           (pool-sites! store (set-sites a))
           (unless (pool? (set-sites b))
             (pool-sites! store (set-sites b))
             (pool-sites! store pool)))
          ((not (pool? (set-sites b))) (pool-sites! store (set-sites b))))))

;; Makes the fields of the sites readable and writable through the pool.
(define (pool-sites! store sites)
  (let ((pooled (state-pooled (store-state store))))
    (do ((sites sites (cdr sites))) ((null? sites))
      (when (eq? (bytevector-u8-ref pooled (car sites)) 0)
        (bytevector-u8-set! pooled (car sites) 1)
        (pool-site! store (car sites))))))

(define (pool-site! store number)
  (let ((pool (site store pool-site))
        (site (site store number)))
    (do ((field (vector-ref site 0) (+ field 1))) ((= field (vector-ref site 1)))
      (follow! store (field-of pool field) (field-of site field))
      (follow! store (field-of site field) (pool-writes store field)))))
