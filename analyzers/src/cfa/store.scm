;;; The store of the 0-CFA, and all that changes it.
;;;
;;; The store is a vector: whether a variable has changed since the clock last moved; the clock; the state; each
;;; variable's set; each label's stamp; and then, for each call the set of clauses that it runs, and for each
;;; watch the set that it last saw. What is empty, or has never happened, is #f.
;;;
;;;   layout    = #(signatures sites constants followed first-stamp size pool-writes data site-limit eager?)
;;;   signature = #(least most shape parameters rest next)      by label; first value and parameters follow shape
;;;   constant  = #(variable (label ...) (site ...))
;;;   site      = #(low high offset): its fields from low to below high are the variables at offset + field

(define entry-label 0)

(define-record-type state
  (make-state signatures sites pool-writes sets pooled readers)
  state?
  (signatures state-signatures)
  (sites state-sites)
  (pool-writes state-pool-writes)
  (sets state-sets)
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
                                     (make-sets (vector-ref layout 4) (vector-ref layout 8))
                                     (make-bytevector (vector-length sites) 0)
                                     (make-vector (vector-ref layout 3) '())))
    (fill-store! store (vector-ref layout 2))
    store))

(define (fill-store! store constants)
  (do ((i 0 (+ i 1))) ((= i (vector-length constants)))
    (let ((constant (vector-ref constants i)))
      (set-constant! store (vector-ref constant 0) (vector-ref constant 1) (vector-ref constant 2)))))

;; A constant's set has the number of its variable.
(define (set-constant! store variable procedures sites)
  (vector-set! store variable (make-set procedures sites variable #f #f #f '() '())))

;; Moves the clock on, if anything has changed, which makes every time stamp stale.
(define (tick! store)
  (when (vector-ref store 0)
    (vector-set! store 0 #f)
    (vector-set! store 1 (+ (clock store) 1))))

;;; Variables

(define (join! store to more)
  (let ((old (value store to)))
    (cond ((not old) (change! store to more))
          ((not (eq? old more))
           (let ((new (combine store old more)))
             (unless (eq? new old)
               (change! store to new))
             (pool-lost! store old more new))))))

(define (combine store a b)
  (union (state-sets (store-state store)) a b))

(define (raise! store flag)
  (vector-set! store flag #t)
  (vector-set! store 0 #t))

(define (change! store variable set)
  (vector-set! store variable set)
  (vector-set! store 0 #t)
  (let ((readers (state-readers (store-state store))))
    (when (< variable (vector-length readers))
      (tell! store (vector-ref readers variable) set))))

(define (tell! store readers set)
  (when (pair? readers)
    (tell-one! store (car readers) set)
    (tell! store (cdr readers) set)))

;; A reader is a variable or a relay: a pair of a set and its own readers, which stands outside the store.
(define (tell-one! store reader set)
  (if (pair? reader)
      (let* ((old (car reader))
             (new (if old (combine store old set) set)))
        (unless (eq? new old)
          (set-car! reader new)
          (tell! store (cdr reader) new))
        (when old
          (pool-lost! store old set new)))
      (join! store reader set)))

(define (follow! store reader variable)
  (let ((readers (state-readers (store-state store)))
        (set (value store variable)))
    (vector-set! readers variable (cons reader (vector-ref readers variable)))
    (when set
      (tell-one! store reader set))))

;;; Fields

(define (has-field? site field)
  (and (<= (vector-ref site 0) field) (< field (vector-ref site 1))))

(define (field-of site field)
  (+ (vector-ref site 2) field))

(define (pool-writes store field)
  (+ (state-pool-writes (store-state store)) field))

(define (load! store to field old new)
  (let loop ((sites (new-sites old new)))
    (when (pair? sites)
      (let ((site (site store (car sites))))
        (when (has-field? site field)
          (follow! store to (field-of site field))))
      (loop (cdr sites)))))

(define (store! store sites field set)
  (when set
    (let loop ((sites sites))
      (cond ((pool? sites) (join! store (pool-writes store field) set))
            ((pair? sites)
             (let ((site (site store (car sites))))
               (when (has-field? site field)
                 (join! store (field-of site field) set)))
             (loop (cdr sites)))))))

(define (pool-lost! store a b union)
  (when (pool? (set-sites union))
    (pool-set! store a)
    (pool-set! store b)))

;; Makes the fields of the set's sites readable and writable through the pool.
(define (pool-set! store set)
  (unless (set-pooled? set)
    (set-set-pooled! set #t)
    (pool-site! store pool-site)
    (let loop ((sites (set-sites set)))
      (when (pair? sites)
        (pool-site! store (car sites))
        (loop (cdr sites))))))

(define (pool-site! store number)
  (let ((pooled (state-pooled (store-state store))))
    (when (eq? (bytevector-u8-ref pooled number) 0)
      (bytevector-u8-set! pooled number 1)
      (let ((pool (site store pool-site))
            (site (site store number)))
        (do ((field (vector-ref site 0) (+ field 1))) ((= field (vector-ref site 1)))
          (follow! store (field-of pool field) (field-of site field))
          (follow! store (field-of site field) (pool-writes store field)))))))
